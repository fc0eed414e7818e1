"""Why a device does not answer, or answers badly."""

from collections.abc import Callable

from console.diagnose.doctor.model import Diagnosis
from console.drivers.driver import Driver


async def examine(driver: Driver, on_step: Callable[[str], None] = lambda step: None) -> Diagnosis:
    raise NotImplementedError
