"""What the doctor tells."""

from msgspec import Struct

from console.config.model import Scalar


class Cause(Struct, frozen=True):
    kind: str  # a stable name, such as "baud"
    title: str
    evidence: str
    remedy: str
    mend: dict[str, Scalar] = {}  # the keys of the bench's device that cure it


class Diagnosis(Struct, frozen=True):
    device: str
    healthy: bool
    summary: str
    causes: list[Cause] = []  # the likeliest first
    experiments: list[str] = []
