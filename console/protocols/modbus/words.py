"""A Modbus unit and PDU in words, whatever frames them."""

from typing import NamedTuple

from console.protocols.codec import Role
from console.protocols.grammar import Layout, counted
from console.protocols.modbus.frames import BROADCAST, ModbusCodec
from console.text import spaced_hex


class Table(NamedTuple):
    noun: str
    digit: int  # that its numbers start with, as manuals print them

    def number(self, address: int) -> str:
        return f"{self.digit}{address + 1:04d}"


COILS, INPUTS = Table("coil", 0), Table("discrete input", 1)
HOLDING, INPUT_REGISTERS = Table("holding register", 4), Table("input register", 3)
TABLES = {1: COILS, 2: INPUTS, 3: HOLDING, 4: INPUT_REGISTERS, 5: COILS, 6: HOLDING, 15: COILS, 16: HOLDING}
DIAGNOSTICS = 8
FUNCTION_NAMES = {
    1: "read coils",
    2: "read discrete inputs",
    3: "read holding registers",
    4: "read input registers",
    5: "write single coil",
    6: "write single register",
    7: "read exception status",
    DIAGNOSTICS: "diagnostics",
    11: "get comm event counter",
    12: "get comm event log",
    15: "write multiple coils",
    16: "write multiple registers",
    17: "report server ID",
    20: "read file record",
    21: "write file record",
    22: "mask write register",
    23: "read and write multiple registers",
    24: "read FIFO queue",
    43: "read device identification",
}
_SUB_FUNCTIONS = {
    0: "loopback test",
    1: "restart communications",
    2: "return the diagnostic register",
    3: "change the ASCII delimiter",
    4: "force listen-only mode",
    10: "clear the counters",
    11: "return the bus message count",
    12: "return the bus error count",
    13: "return the exception count",
    14: "return the device's message count",
    15: "return the no-response count",
    16: "return the NAK count",
    17: "return the busy count",
    18: "return the overrun count",
    20: "clear the overrun count",
}
_COIL_STATES = {0xFF00: "on", 0: "off"}
_SHOWN_VALUES = 8


def word(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2], "big")


class PduWords:
    """A dialect overrides `name_of`, `add_registers` and `add_bits`."""

    def __init__(self, codec: ModbusCodec) -> None:
        self._codec = codec

    def dissect(self, body: bytes, role: Role | None, asked: bytes | None) -> Layout:
        """`body` is the unit and the PDU; `asked` is the PDU that it answers."""
        layout = Layout(body, role)
        if not body:
            return layout
        serial = self._codec.serial
        who = "broadcast" if serial and body[0] == BROADCAST else f"unit {self._codec.show_address(body[0])}"
        layout.add(1, "unit", "address", who + ", a reserved address" * (serial and body[0] > 247))
        layout.summary = f"{who}: {self._pdu(layout, body[1:], asked)}" if body[1:] else who
        layout.skip_to(len(body), "more than this function holds")
        return layout

    def name_of(self, table: Table, address: int) -> str:
        return ""

    def add_registers(self, layout: Layout, values: bytes, table: Table, first: int | None) -> str:
        numbers = [word(values, at) for at in range(0, len(values), 2)]
        for at, number in enumerate(numbers):
            name = f"register {at + 1}" if first is None else f"register {table.number(first + at)}"
            signed = f", or {number - 0x10000} if signed" if number & 0x8000 else ""
            layout.add(2, name, "data", f"{number}{signed}")
        return ", ".join(map(str, numbers[:_SHOWN_VALUES])) + ", ..." * (len(numbers) > _SHOWN_VALUES)

    def add_bits(self, layout: Layout, values: bytes, table: Table, first: int | None, count: int) -> str:
        bits = "".join(f"{byte:08b}"[::-1] for byte in values)[:count]
        for at in range(0, 8 * len(values), 8):
            states = ", ".join(
                (f"bit {place}" if first is None else table.number(first + place)) + (" off", " on")[int(bit)]
                for place, bit in enumerate(bits[at : at + 8], at)
            )
            layout.add(1, f"{table.noun}s", "data", f"from the lowest bit: {states}" if states else "padding")
        return f"{bits[:32]}{'...' * (len(bits) > 32)} (first to last)"

    def _pdu(self, layout: Layout, pdu: bytes, asked: bytes | None) -> str:
        function = pdu[0] & 0x7F
        name = FUNCTION_NAMES.get(function, f"function {function}, which is not a standard one")
        if pdu[0] & 0x80:
            layout.add(1, "function", "command", f"{function} + 128: exception to {name}")
            text = self._codec.exception_text(pdu[1]) if pdu[1:] else "exception"
            layout.add(1, "exception code", "data", text)
            return f"{text} (to {name})"
        layout.add(1, "function", "command", f"{function}: {name}")
        if function == DIAGNOSTICS:
            what = _SUB_FUNCTIONS.get(word(pdu, 1), "not a standard sub-function")
            layout.add(2, "sub-function", "command", f"{word(pdu, 1)}: {what}")
            layout.add(
                len(pdu) - 3, "data", "data", "the sub-function's data; a loopback returns it unchanged"
            )
            return f"diagnostics, {what}, data {spaced_hex(pdu[3:11])}"
        if function not in TABLES:
            layout.add(len(pdu) - 1, "data", "data", f"the data of {name}")
            return name
        table = TABLES[function]
        if function in (5, 6):
            return self._single_write(layout, pdu, table)
        if function <= 4 and layout.role is Role.REPLY:
            known = asked if asked and asked[0] == function else None
            values = self._values(layout, pdu[1:], table, known)
            return f"{self._span(table, known) if known else table.noun + 's'} = {values}"
        self._add_address(layout, table, word(pdu, 1))
        layout.add(2, "quantity", "data", counted(word(pdu, 3), table.noun))
        if function <= 4:
            return f"read {self._span(table, pdu)}"
        if layout.role is Role.REPLY:
            return f"wrote {self._span(table, pdu)}"
        return f"write {self._span(table, pdu)} = {self._values(layout, pdu[5:], table, pdu)}"

    def _single_write(self, layout: Layout, pdu: bytes, table: Table) -> str:
        address = word(pdu, 1)
        self._add_address(layout, table, address)
        if table is COILS:
            value = _COIL_STATES.get(word(pdu, 3), "neither FF00 (on) nor 0000 (off)")
            layout.add(2, "value", "data", value)
        else:
            value = self.add_registers(layout, pdu[3:5], table, address)
        what = self.name_of(table, address) or f"{table.noun} {table.number(address)} (address {address})"
        if layout.role is None:
            return f"set {what} to {value}, or the reply that confirms it"
        return f"set {what} to {value}" if layout.role is Role.REQUEST else f"{what} is set to {value}"

    def _values(self, layout: Layout, counted_bytes: bytes, table: Table, request: bytes | None) -> str:
        if not counted_bytes:
            return ""
        size = counted_bytes[0]
        layout.add(1, "byte count", "data", f"{counted(size, 'byte')} of values")
        values, first = counted_bytes[1 : 1 + size], word(request, 1) if request else None
        if table in (COILS, INPUTS):
            return self.add_bits(layout, values, table, first, word(request, 3) if request else 8 * size)
        return self.add_registers(layout, values, table, first)

    def _add_address(self, layout: Layout, table: Table, address: int) -> None:
        name = self.name_of(table, address)
        meaning = f"{address} on the wire, {table.noun} {table.number(address)} in manuals"
        layout.add(2, "address", "data", f"{meaning}: {name}" if name else meaning)

    def _span(self, table: Table, request: bytes) -> str:
        address, count = word(request, 1), word(request, 3)
        if name := self.name_of(table, address):
            return f"{name} ({table.number(address)})"
        return f"{counted(count, table.noun)} from {table.number(address)} (address {address})"
