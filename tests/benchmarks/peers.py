"""Other clients, each polling until it is ended: python -m tests.benchmarks.peers NAME PATH BAUD"""

import asyncio
import ctypes
import ctypes.util
import sys

REGISTERS = 10


def minimalmodbus(path, baud):
    import minimalmodbus

    device = minimalmodbus.Instrument(path, 1)
    device.serial.apply_settings({"baudrate": baud, "stopbits": 2, "timeout": 1})
    while True:
        device.read_registers(0, REGISTERS)


def libmodbus(path, baud):
    library = ctypes.CDLL(ctypes.util.find_library("modbus"))
    library.modbus_new_rtu.restype = ctypes.c_void_p
    context = ctypes.c_void_p(library.modbus_new_rtu(path.encode(), baud, ctypes.c_char(b"N"), 8, 2))
    library.modbus_set_slave(context, 1)
    assert library.modbus_connect(context) == 0
    while True:
        library.modbus_read_registers(context, 0, REGISTERS, (ctypes.c_uint16 * REGISTERS)())


async def pymodbus(path, baud):
    from pymodbus.client import AsyncModbusSerialClient

    async with AsyncModbusSerialClient(path, baudrate=baud, stopbits=2) as client:
        while True:
            await client.read_holding_registers(0, count=REGISTERS)


async def alicat(path, baud):
    from alicat import FlowMeter

    async with FlowMeter(path, baudrate=baud) as meter:
        while True:
            await meter.get()


if __name__ == "__main__":
    asyncio.run(globals()[sys.argv[1]](sys.argv[2], int(sys.argv[3])))
