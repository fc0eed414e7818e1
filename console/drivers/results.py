"""What drivers hand back."""

from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import Struct

from console.bus.exchange import LinkError

Value = Decimal | bool | str | tuple[str, ...]
Status = Literal[
    "confirmed",  # the device's reply or a read-back shows it
    "sent",  # it went out, and the device has no way to show the effect
    "failed",  # the device refused it or shows something else, or nothing was sent
    "unknown",  # it went out, and contact was lost before the effect could be read
]


class Sample(NamedTuple):
    value: Value
    unit: str = ""
    words: str = ""  # how to show it, where that is not the value itself
    suspect: str = ""  # why the device itself doubts it
    alarm: str = ""

    @property
    def text(self) -> str:
        return self.words or show(self.value)

    def __str__(self) -> str:
        return f"{self.text} {self.unit}".rstrip()


Readings = dict[str, Sample | LinkError]


class Outcome(NamedTuple):
    status: Status
    detail: str = ""
    now: Sample | None = None  # what the device shows afterwards


class Caution(Struct, frozen=True):
    text: str
    needs_consent: bool = False
    starts_flow: bool = False
    reaches_others: bool = False  # other devices on the wire may obey it too


def show(value: Value) -> str:
    if isinstance(value, Decimal):
        return f"{value if value else abs(value):f}"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    return value
