from types import SimpleNamespace

import pytest

from console.simulator.wire import Wire
from tests.support.rig import bench_text
from tests.support.samples import ARGON, HOPPER, N2, alicat, lintec, meter


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A working directory whose bench.toml has one device of each family."""
    devices = SimpleNamespace(hopper=meter(), n2=alicat(), argon=lintec())
    with Wire(vars(devices).values(), timed=False) as devices.wire:
        devices.file = tmp_path / "bench.toml"
        devices.file.write_text(bench_text(devices.wire.path, hopper=HOPPER, n2=N2, argon=ARGON))
        monkeypatch.chdir(tmp_path)
        yield devices
