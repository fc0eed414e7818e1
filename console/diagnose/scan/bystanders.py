"""What devices without a checksum make of probes that are meant for others.

At another baud rate a probe arrives as quite different bytes, which now and then spell a command. So what
each such device would hear is worked out, bit by bit, before anything is sent.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from operator import itemgetter
from typing import NamedTuple

from console.drivers.probe import Probe, Risk
from console.protocols.line import Line

_KEPT = 3  # bytes of an unfinished line: enough to see an opening that the next probe completes
_FILLERS = (b"", b"\x00", b"\x00" * 8)
# Where a receiver looks just as the level changes, either level may win.
_SKEWS = (-1e-6, 1e-6)


class _Ear(NamedTuple):
    probe: Probe
    line: Line
    skew: float


class Choice(NamedTuple):
    filler: bytes  # goes first, by itself, to part the request from what the devices already hold
    request: bytes


class Bystanders:
    def __init__(self, probes: Iterable[Probe]) -> None:
        self._ears = [_Ear(one, line, skew) for one in probes for line in one.gullible_at for skew in _SKEWS]
        self._held = [b""] * len(self._ears)

    def choose(self, requests: Iterable[bytes], line: Line) -> Choice | None:
        """The safest of some requests. None if a device might obey every one of them."""
        tried: list[bytes] = []
        for request in requests:
            if self._risk(self._held, request, line) is Risk.NONE:
                return Choice(b"", request)
            tried.append(request)
        choices = [
            (max(self._risk(self._held, filler, line), self._risk(held, request, line)), filler, request)
            for filler in _FILLERS
            for held in [self._after(filler, line)]
            for request in tried
        ]
        risk, filler, request = min(choices, key=itemgetter(0))
        return None if risk is Risk.DIRECT else Choice(filler, request)

    def hear(self, data: bytes, line: Line) -> None:
        """Note bytes that went along the wire, whoever sent them."""
        self._held = self._after(data, line)

    def _after(self, data: bytes, line: Line) -> list[bytes]:
        return [
            _still_held(ear.probe, held + _heard(ear, data, line))
            for ear, held in zip(self._ears, self._held, strict=True)
        ]

    def _risk(self, holdings: list[bytes], data: bytes, line: Line) -> Risk:
        ears = zip(self._ears, holdings, strict=True)
        return max((ear.probe.risk(held + _heard(ear, data, line)) for ear, held in ears), default=Risk.NONE)


def _still_held(probe: Probe, heard: bytes) -> bytes:
    rest = heard.rpartition(probe.codec.line_end)[2]
    held = rest if len(rest) <= _KEPT else b"\x00" + rest[1 - _KEPT :]
    # What has gone by cannot be helped, and must not bar every later probe.
    return b"\x00" + held[-1:] if probe.risk(held) else held


def _heard(ear: _Ear, data: bytes, line: Line) -> bytes:
    return _sample(_levels(data, line), _looks(line.baud, ear.line, ear.skew))


@cache
def _looks(baud: int, receiver: Line, skew: float) -> tuple[int, ...]:
    """The sender's bit, counted from a falling edge, that is seen at each bit of a character."""
    return tuple(int((bit + 0.5) * baud / receiver.baud + skew) for bit in range(receiver.bits + 2))


@lru_cache(maxsize=64)
def _levels(data: bytes, line: Line) -> str:
    levels = "1"
    for byte in data:
        bits = f"{byte:08b}"[::-1][: line.bits]
        parity = "" if line.parity == "N" else str((bits.count("1") + (line.parity == "O")) % 2)
        levels += f"0{bits}{parity}{'1' * line.stop}"
    return levels


@lru_cache(maxsize=512)
def _sample(levels: str, looks: tuple[int, ...]) -> bytes:
    levels += "1" * (looks[-1] + 1)
    highest_first = itemgetter(*looks[-2:0:-1])
    data, at = bytearray(), 0
    while edge := levels.find("10", at) + 1:
        if levels[edge + looks[0]] == "1":
            at = edge + looks[0]
        else:
            at = edge + looks[-1]
            data.append(int("".join(highest_first(levels[edge : at + 1])), 2))
    return bytes(data)
