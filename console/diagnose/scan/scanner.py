"""Finding the devices on a bus of which nothing is known."""

from collections.abc import Callable

from console.bus.session import Session
from console.diagnose.scan.model import Finding, Progress, ScanPlan


async def scan(
    session: Session,
    plan: ScanPlan,
    on_finding: Callable[[Finding], None],
    on_progress: Callable[[Progress], None],
) -> list[str]:
    raise NotImplementedError
