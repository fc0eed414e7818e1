"""Writing an Alicat setpoint, and finding out whether it took."""

import asyncio
from collections.abc import Awaitable, Callable
from decimal import Decimal

from console.bus.exchange import LinkError, Refused
from console.drivers.results import Outcome, Sample
from console.protocols.alicat.frames import FULL_SCALE_COUNTS

_LOOK_EVERY_S = 0.15
_LOOKS = 14
_LOOKS_WITHOUT_MOVEMENT = 4
_IGNORED = (
    "the unit ignored it. Set its setpoint source to serial on the front panel; "
    'firmware before 4v33 needs `setpoint_form = "64000"`'
)


def setpoint_command(value: Decimal, full_scale: Decimal | None) -> str:
    """With a full scale, the form that counts 64000 to it."""
    if full_scale is None:
        return f"S{abs(value).normalize():f}"
    return str(round(value * FULL_SCALE_COUNTS / full_scale))


async def confirm_setpoint(
    read: Callable[[], Awaitable[Sample]],
    wanted: Decimal,
    before: Decimal | None,
    full_scale: Decimal | None,
    trouble: LinkError | None,
) -> Outcome:
    """Watch the setpoint column. With a ramp set in the unit, it creeps to the new value."""
    distances: list[Decimal] = []
    for look in range(_LOOKS):
        try:
            now = await read()
        except LinkError as error:
            return Outcome("unknown", f"it was sent, but could not be read back: {error}")
        assert isinstance(now.value, Decimal)
        last_digit = Decimal(1).scaleb(int(now.value.as_tuple().exponent))
        distances.append(abs(now.value - wanted))
        # The unit rounds to its own counts, but a setpoint that has not moved at all proves nothing.
        rounding = (full_scale or 0) / Decimal(FULL_SCALE_COUNTS) if now.value != before else 0
        if distances[-1] < last_digit or distances[-1] <= last_digit / 2 + rounding:
            return Outcome("confirmed", now=now)
        if isinstance(trouble, Refused):
            return Outcome("failed", f'{trouble}; firmware before 4v33 needs `setpoint_form = "64000"`', now)
        if look >= _LOOKS_WITHOUT_MOVEMENT and distances[-1] >= distances[-1 - _LOOKS_WITHOUT_MOVEMENT]:
            ignored = now.value == before and trouble is None
            return Outcome("failed", _IGNORED if ignored else f"the device shows {now}", now)
        await asyncio.sleep(_LOOK_EVERY_S)
    return Outcome("sent", f"the setpoint is ramping towards it, and has reached {now}", now)
