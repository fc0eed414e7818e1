"""Timed wires in a process of their own, which also does the counting."""

import multiprocessing
import time
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from console.simulator.wire import Wire


class Tally(NamedTuple):
    seconds: float
    exchanges: int
    least_s: float  # what they need: wire time, the device's delay, and the protocol's pause
    short_pauses: int

    @property
    def share(self):
        return self.least_s / self.seconds


def _serve(buses, pause_s, pipe):
    counts = [[0, 0.0] for _ in buses]

    def count(wire, total):
        instrument, asked = wire.instruments[0], [0]

        def on_request(data):
            asked[0] = len(data)
            return data

        def on_reply(data):
            total[0] += 1
            total[1] += (asked[0] + len(data)) * instrument.line.character_s + instrument.delay_s + pause_s
            return data

        wire.tamper_request, wire.tamper_reply = on_request, on_reply

    with ExitStack() as stack:
        wires = [stack.enter_context(Wire(instruments)) for instruments in buses]
        for wire, total in zip(wires, counts, strict=True):
            count(wire, total)
        pipe.send([wire.path for wire in wires])
        while pipe.recv():
            short = (sum(one.short_pauses for one in wire.instruments) for wire in wires)
            pipe.send(
                [(time.monotonic(), *total, pauses) for total, pauses in zip(counts, short, strict=True)]
            )


class FarEnd:
    def __init__(self, pipe):
        self._pipe = pipe
        self.paths = pipe.recv()

    def _totals(self):
        self._pipe.send(True)
        return self._pipe.recv()

    def measure(self, meanwhile):
        """A tally for each wire, of the time that `meanwhile` takes."""
        before = self._totals()
        meanwhile()
        return [
            Tally(*(late - early for early, late in zip(*pair, strict=True)))
            for pair in zip(before, self._totals(), strict=True)
        ]


@contextmanager
def far_end(buses, pause_s=0.0):
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(buses, pause_s, theirs))
    process.start()
    try:
        yield FarEnd(ours)
    finally:
        ours.send(False)
        process.join()
