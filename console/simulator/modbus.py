"""A plain Modbus device: four tables behind RTU, ASCII or TCP framing."""

import re
import struct
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from console.protocols.checksums import lrc
from console.protocols.line import Line
from console.simulator import rtu
from console.simulator.instrument import Arrival, Change, Instrument
from console.simulator.rtu import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, require

_DEVICE_BUSY = 6
_TABLES = {1: "coils", 2: "discrete", 3: "holding", 4: "input", 5: "coils", 6: "holding"}
_TABLES |= {15: "coils", 16: "holding"}
_MOST = {1: 2000, 2: 2000, 3: 125, 4: 125, 15: 1968, 16: 123}
_ASCII_FRAME = re.compile(rb":((?:[0-9A-F]{2}){3,255})\r\n")
_LONGEST_ASCII_FRAME = 513


@dataclass(kw_only=True, eq=False)
class ModbusDevice(Instrument):
    can_be_busy: ClassVar[bool] = True

    address: int = 1
    line: Line = Line(19200, 8, "E", 1)  # noqa: RUF009 (frozen)
    protocol: str = "modbus-rtu"  # or "modbus-ascii", "modbus-tcp"
    holding: dict[int, int] = field(default_factory=dict)
    input: dict[int, int] = field(default_factory=dict)
    coils: dict[int, int] = field(default_factory=dict)
    discrete: dict[int, int] = field(default_factory=dict)
    longest_read: int | None = None  # a longer block is refused with exception 02
    refused_functions: Collection[int] = ()
    behaviour: Callable[[float], None] | None = None  # moves the tables on, given the seconds that passed

    def sample_reads(self) -> list[bytes]:
        return [
            self._wrap(struct.pack(">BBHH", self.address, function, address, 1), b"\xff\xff")
            for function in (1, 2, 3, 4)
            for address in getattr(self, _TABLES[function])
        ]

    def impostor(self, reply: bytes) -> bytes:
        if self.protocol == "modbus-ascii":
            message = bytes.fromhex(reply[1 : reply.index(b"\r")].decode())[:-1]
        else:
            message = reply[6:] if self.protocol == "modbus-tcp" else reply[:-2]
        return self._wrap(rtu.impostor_of(message), reply[:2])

    def _evolve(self, elapsed_s: float) -> None:
        if self.behaviour:
            self.behaviour(elapsed_s)

    def _wrap(self, message: bytes, transaction: bytes) -> bytes:
        if self.protocol == "modbus-ascii":
            return b":" + (message + lrc(message)).hex().upper().encode() + b"\r\n"
        if self.protocol == "modbus-tcp":
            return transaction + struct.pack(">HH", 0, len(message)) + message
        return rtu.seal(message)

    def _split(self, data: bytes) -> list[tuple[bytes, bytes]]:
        """Each whole request, with its transaction number under TCP."""
        if self.protocol == "modbus-rtu":
            requests, self._buffer = rtu.split_requests(self._buffer, data)
            return [(request, b"") for request in requests]
        data = self._buffer + data
        if self.protocol == "modbus-ascii":
            self._buffer = data.rpartition(b"\n")[2][-_LONGEST_ASCII_FRAME:]
            frames = [bytes.fromhex(text.decode()) for text in _ASCII_FRAME.findall(data)]
            return [(frame[:-1], b"") for frame in frames if lrc(frame[:-1]) == frame[-1:]]
        found = []
        while len(data) >= 6:
            if data[2:5] != bytes(3) or data[5] < 2:
                data = b""
            elif len(data) < (end := 6 + data[5]):
                break
            else:
                found.append((data[6:end], data[:2]))
                data = data[end:]
        self._buffer = data
        return found

    def _hear(self, data: bytes, arrival: Arrival) -> bytes:
        if arrival.parity_error or arrival.framing_error:
            self._buffer = b""
            return b""
        replies = b""
        for request, transaction in self._split(data):
            if request[0] not in (self.address, rtu.BROADCAST):
                continue
            self.requests += 1
            if self.protocol == "modbus-rtu":
                # Above 19200 baud the specification fixes the pause.
                pause_s = 3.5 * self.line.character_s if self.line.baud <= 19200 else 0.00175
                self.short_pauses += arrival.quiet_s < pause_s
            self._advance()
            if reply := rtu.respond(request, self._execute, broadcasts=self.protocol != "modbus-tcp"):
                replies += self._wrap(reply, transaction)
        return replies

    def _execute(self, function: int, data: bytes) -> bytes:
        require(function in (*_TABLES, 8) and function not in self.refused_functions, ILLEGAL_FUNCTION)
        require(not self.busy, _DEVICE_BUSY)
        require(len(data) > 4 if function >= 15 else len(data) == 4, ILLEGAL_VALUE)
        start, amount = struct.unpack_from(">HH", data)
        if function == 8:
            require(start == 0, ILLEGAL_FUNCTION)
            return data
        if function in _MOST:
            require(1 <= amount <= _MOST[function], ILLEGAL_VALUE)
        if function <= 4:
            return self._read(function, start, amount)
        self._write(_TABLES[function], start, _written(function, amount, data[4:]))
        return data[:4]

    def _read(self, function: int, start: int, amount: int) -> bytes:
        table: dict[int, int] = getattr(self, _TABLES[function])
        span = range(start, start + amount)
        require(amount <= (self.longest_read or amount) and all(at in table for at in span), ILLEGAL_ADDRESS)
        if function <= 2:
            packed = sum(bool(table[at]) << at - start for at in span).to_bytes((amount + 7) // 8, "little")
        else:
            packed = b"".join((table[at] & 0xFFFF).to_bytes(2) for at in span)
        return bytes([len(packed)]) + packed

    def _write(self, name: str, start: int, values: Sequence[int]) -> None:
        table: dict[int, int] = getattr(self, name)
        require(all(start + at in table for at in range(len(values))), ILLEGAL_ADDRESS)
        table.update(enumerate(values, start))
        self.changes.append(Change(f"{name} {start}", list(values)))
        self._advance()


def _written(function: int, amount: int, tail: bytes) -> Sequence[int]:
    """The values that a write carries. For a single write, `amount` is the value."""
    if function == 5:
        require(amount in (0, 0xFF00), ILLEGAL_VALUE)
        return [bool(amount)]
    if function == 6:
        return [amount]
    require(tail[0] == len(tail) - 1 == (2 * amount if function == 16 else (amount + 7) // 8), ILLEGAL_VALUE)
    if function == 16:
        return struct.unpack(f">{amount}H", tail[1:])
    return [bool(tail[1 + at // 8] >> at % 8 & 1) for at in range(amount)]
