"""What a scan is asked, and what it tells."""

from msgspec import Struct

from console.config.model import Scalar
from console.errors import BusbenchError
from console.protocols.codec import Address
from console.protocols.line import Line


class OtherMaster(BusbenchError):
    """Something else polls the bus, and nobody has said to talk over it."""


class ScanPlan(Struct, frozen=True):
    lines: tuple[Line, ...] = ()  # empty: those in each protocol's manual
    protocols: tuple[str, ...] = ()  # empty: every serial one
    thorough: bool = False  # also slow devices and rare settings
    force: bool = False  # talk even over another master


class Finding(Struct, frozen=True):
    url: str
    line: Line
    protocol: str
    address: Address
    profile: str
    options: dict[str, Scalar] = {}  # further keys of its bench entry
    description: str = ""
    doubt: str = ""  # what could not be told, and how to settle it

    def as_json(self) -> dict[str, object]:
        return {
            "url": self.url,
            "line": str(self.line),
            "protocol": self.protocol,
            "address": self.address,
            "profile": self.profile,
            "options": self.options,
            "description": self.description,
            "doubt": self.doubt,
        }


class Progress(Struct, frozen=True):
    done: float  # from 0 to 1
    seconds_left: float
    doing: str
