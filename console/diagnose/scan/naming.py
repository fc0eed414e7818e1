"""From a finding to a device of a bench."""

from collections.abc import Collection
from itertools import count

from console.config.model import Scalar
from console.diagnose.scan.model import Finding


def suggest_name(finding: Finding, taken: Collection[str]) -> str:
    """Such as `alicat_a` or `henix_2`."""
    address = str(finding.address).lower()
    stem = f"{finding.profile.partition('-')[0]}_{address if address.isalnum() else 'stream'}"
    folded = {name.casefold() for name in taken}
    names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    return next(name for name in names if name not in folded)


def device_keys(finding: Finding, port_name: str) -> dict[str, Scalar]:
    return {
        "port": port_name,
        "profile": finding.profile,
        "protocol": finding.protocol,
        "address": finding.address,
        "line": str(finding.line),
        **finding.options,
    }
