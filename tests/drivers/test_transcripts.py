import asyncio

import pytest

from tests.drivers.families import FAMILIES
from tests.drivers.far_end import play

BATCH = 12


def batches():
    """Transcripts mostly wait, so they run side by side; those that need a short timeout run alone."""
    for name, family in FAMILIES.items():
        patient = [one for one in family.TRANSCRIPTS if "timeout" not in one.keys]
        for at in range(0, len(patient), BATCH):
            yield pytest.param(family, patient[at : at + BATCH], id=f"{name} from {patient[at]}")
        for one in family.TRANSCRIPTS:
            if "timeout" in one.keys:
                yield pytest.param(family, [one], id=f"{name} {one}")


@pytest.mark.parametrize(("family", "transcripts"), list(batches()))
async def test_transcripts(family, transcripts):
    ends = await asyncio.gather(
        *(play(one, family.STANDING, **family.KEYS) for one in transcripts), return_exceptions=True
    )
    failures = [f"{one}: {end!r}" for one, end in zip(transcripts, ends, strict=True) if end]
    assert not failures, "\n".join(failures)
