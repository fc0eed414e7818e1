"""A full disk, and other programs that take the file away."""

import asyncio
import errno
import json
import os
import signal
import subprocess

import psutil
import pytest

from console.engine.model.state import Cursor
from console.engine.requests import recording, viewing
from console.errors import BusbenchError
from tests.support.bench import running, until
from tests.support.programs import BUSBENCH
from tests.support.samples import HOPPER, meter
from tests.support.terminal import own_processes


@pytest.fixture
def room(tmp_path, monkeypatch):
    """How many bytes the recordings in tmp_path may hold."""
    room, write = [1 << 30], os.write

    def write_to_small_disk(descriptor, data):
        if not any(os.path.samestat(os.fstat(descriptor), one.stat()) for one in tmp_path.glob("run.*")):
            return write(descriptor, data)
        if (free := room[0] - os.fstat(descriptor).st_size) <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[:free])

    monkeypatch.setattr(os, "write", write_to_small_disk)
    return room


def seconds_in(path):
    return [round(float(line.split(",")[1])) for line in path.read_text("utf-8-sig").splitlines()[1:]]


async def test_a_full_disk_raises_an_alarm_keeps_lines_whole_and_is_caught_up(virtual_time, tmp_path, room):
    path, room[0] = tmp_path / "run.jsonl", 500
    async with running([meter()], hopper=HOPPER) as bench:
        await bench.call(recording.start_recording, str(path))
        await until(lambda: bench.engine.recorders[0].problem)
        snapshot = await bench.call(viewing.sample, Cursor())
        assert "no space left" in snapshot.alarms[0] and snapshot.recording.is_failing
        polled = bench.engine.frames.last_sequence
        await until(lambda: bench.engine.frames.last_sequence > polled + 20)
        room[0] = 1 << 30
        await until(lambda: not bench.engine.recorders[0].problem)
    assert len([json.loads(line) for line in path.read_text().splitlines()]) > 12


async def test_rows_that_a_full_disk_never_took_are_saved_elsewhere(virtual_time, tmp_path, room):
    path, room[0] = tmp_path / "run.csv", 300
    async with running([meter()], hopper=HOPPER) as bench:
        await bench.call(recording.start_recording, str(path))
        await asyncio.sleep(9.5)
        with pytest.raises(
            BusbenchError, match=r"no space left on device\. Its last \d lines are in"
        ) as raised:
            await bench.call(recording.stop_recording)
    (spare,) = tmp_path.rglob("unwritten/run.csv")
    assert str(spare) in str(raised.value) and seconds_in(path) + seconds_in(spare) == [*range(10)]


def replace(path):
    path.with_name("new").write_text("theirs")
    path.with_name("new").replace(path)


@pytest.mark.parametrize(
    ("meddle", "goes_on_in", "first_row"),
    [
        (replace, "run-2.csv", 0),
        (lambda path: path.write_text("theirs"), "run-2.csv", 3),
        (lambda path: path.unlink(), "run.csv", 0),
        (lambda path: path.rename(path.with_name("moved.csv")), "run.csv", 0),
    ],
    ids=["replaced", "overwritten", "deleted", "moved"],
)
async def test_a_recording_outlives_its_file_and_says_so(
    virtual_time, tmp_path, meddle, goes_on_in, first_row
):
    path = tmp_path / "run.csv"
    async with running([meter()], hopper=HOPPER) as bench:
        await bench.call(recording.start_recording, str(path))
        await asyncio.sleep(2.6)
        meddle(path)
        await asyncio.sleep(3)
        snapshot = await bench.call(viewing.sample, Cursor())
    assert "by another program" in snapshot.alarms[0] and snapshot.recording.path.endswith(goes_on_in)
    assert not snapshot.recording.is_failing
    assert seconds_in(tmp_path / goes_on_in) == [*range(first_row, 6)]
    assert goes_on_in == "run.csv" or path.read_text() == "theirs"


async def test_a_full_disk_is_announced_after_an_earlier_problem(virtual_time, tmp_path, room):
    path, news = tmp_path / "run.csv", []

    async def meddle():
        await asyncio.sleep(2.6)
        path.unlink()
        await asyncio.sleep(2)
        room[0] = 0
        await asyncio.sleep(2)
        room[0] = 1 << 30

    async with running([meter()], hopper=HOPPER) as bench:
        with pytest.raises(BusbenchError, match="moved or deleted"):
            await asyncio.gather(bench.call(recording.record, str(path), [], None, 10, news.append), meddle())
        snapshot = await bench.call(viewing.sample, Cursor())
    _, deleted, full, mended = news
    assert "moved or deleted" in deleted and "no space left" in full and "works again" in mended
    assert sum("no space left" in event.text for event in snapshot.events) == 1


def test_ctrl_c_on_a_full_disk_says_what_was_lost(desk):
    with subprocess.Popen([BUSBENCH, "log", "--out", "run.jsonl"], stderr=subprocess.PIPE, text=True) as log:
        try:
            assert "Recording to" in log.stderr.readline()
            (engine,) = own_processes("console.engine.ipc.process")
            engine.rlimit(psutil.RLIMIT_FSIZE, (100, 100))
            assert "Cannot write" in log.stderr.readline()
        finally:
            log.send_signal(signal.SIGINT)
        assert "lines are lost" in log.stderr.read()
    assert log.returncode == 1
