"""The same schedules behind another master, which takes the first reply that comes and waits for no other."""

import heapq
from itertools import count
from types import SimpleNamespace

import pytest

from console.bus.matching.history import LATE_WINDOW_TIMEOUTS
from console.bus.matching.overheard import LONGEST_WAIT_S
from console.diagnose.sniff.pairer import Pairer
from console.diagnose.sniff.splitter import TimedPiece
from console.families.registry import codec_for
from tests.bus.matching.far_ends import REGISTERS, REPLY_S, REQUEST_S, SEEDS, FarEnd, Slow, Unreliable
from tests.bus.matching.master import LINE, TIMEOUT_S, reply_of, request_for

CODEC = codec_for("modbus-rtu")


class OtherMaster:
    """Reads the registers in turn, with a sniffer on the wire."""

    def __init__(self, device, **habits):
        draw = device.random.choice
        self.timeout_s, self.retries = draw((0.1, 0.25, 0.5, 1, 2)), draw((0, 0, 1, 2))
        self.gap_s, self.rest_s = draw((0.004, 0.02, 0.1, 0.5)), draw((0, 0, 1))
        vars(self).update(habits)
        self.device, device.master, device.echoes = device, self, False
        self.matcher = SimpleNamespace(attempt=False)  # the device looks whether a request is waiting
        self.now = self._heard_at = 0.0
        self.right, self.wrong = [], []  # the questions during which the sniffer vouched for such a value
        self._pairer = Pairer()
        self._pairer.character_s = LINE.character_s
        self._coming, self._order = [], count()

    def arrives(self, began_at, data, unless=lambda: False):
        heapq.heappush(self._coming, (began_at + REPLY_S, next(self._order), data, unless, self.now))

    def poll(self, questions):
        for self.device.question in range(questions):
            register = self.device.question % REGISTERS
            any(self._ask(register) for _ in range(self.retries + 1))
            self._listen(self.rest_s * (register == REGISTERS - 1))
        return self

    def _ask(self, register):
        self.device.hear(request_for(register))
        self.now += REQUEST_S
        self._sniff(request_for(register))
        self.matcher.attempt = True
        is_answered = self._listen(self.timeout_s, for_one=True)
        self.matcher.attempt = False
        self._listen(self.gap_s)
        return is_answered

    def _listen(self, seconds, for_one=False):
        until = self.now + seconds
        while self._coming and self._coming[0][0] <= until:
            due, _, data, unless, asked_at = heapq.heappop(self._coming)
            self.now = max(self.now, due)
            if unless():
                continue
            if self._sniff(data).is_reading:
                is_right = int.from_bytes(data[3:5]) // 1000 - 1 == self.device.asked
                is_recent = self.now - asked_at < (LATE_WINDOW_TIMEOUTS + 1) * TIMEOUT_S
                (self.right if is_right and (is_recent or self._is_own(data)) else self.wrong).append(
                    self.device.question
                )
            if for_one:
                return True
        self.now = until
        return False

    def _is_own(self, reply):
        return int.from_bytes(reply[3:5]) == self.device.value(self.device.asked)

    def _sniff(self, data):
        if self.now - self._heard_at > LONGEST_WAIT_S:
            self._pairer.give_up(self._heard_at + LONGEST_WAIT_S)
        self._heard_at = self.now
        return self._pairer.take(
            TimedPiece(data, self.now, CODEC, CODEC.whole_frame(data)), next(self._order)
        )


class Healthy(FarEnd):
    """Its values change all the time. It is silent during some questions, and otherwise in order."""

    def __init__(self, silent, delays_s):
        super().__init__(0)
        self.is_live, self.silent, self.delays_s = True, silent, delays_s

    def answer(self, reply, heard_at):
        if self.question not in self.silent:
            self.master.arrives(heard_at + self.random.uniform(*self.delays_s), reply)


def test_loss_delay_and_duplication_give_no_wrong_value():
    masters = {seed: OtherMaster(Unreliable(seed)).poll(60) for seed in range(2 * SEEDS)}
    assert {seed: one.wrong for seed, one in masters.items() if one.wrong} == {}
    assert sum(len(one.right) for one in masters.values()) > 0.3 * 60 * len(masters)


@pytest.mark.parametrize("manner", ["deaf", "queues", "delays each"])
def test_a_device_that_takes_seconds_gives_no_wrong_value(manner):
    results = {seed: OtherMaster(Slow(seed, manner)).poll(60).wrong for seed in range(SEEDS // 2)}
    assert {seed: wrong for seed, wrong in results.items() if wrong} == {}


@pytest.mark.parametrize("seed", [79, 133, 185, 249, 300, 328, 349, 393, 429, 479, 869, 1044, 1143])
def test_a_stray_reply_that_is_punctual_by_chance_gives_no_wrong_value(seed):
    assert OtherMaster(Unreliable(seed)).poll(60).wrong == []


@pytest.mark.parametrize("seed", [119, 135, 143, 325, 366, 538, 556, 585])
def test_a_device_that_is_behind_at_a_steady_pace_gives_no_wrong_value(seed):
    assert OtherMaster(Slow(seed, "delays each")).poll(60).wrong == []


def test_points_that_are_equal_are_used_again_after_a_lost_reply():
    rounds = [(1, 10, 5), (2, 10, 5), (3, 10, 7)]
    steps = [*rounds * 3, (1, 100, None), *rounds[1:], *rounds * 60]
    assert pair(steps)[-6:] == [5, 5, 7] * 2


def pair(steps):
    """Each step is a register, a delay in milliseconds and a value, or no value. Returns the values used."""
    pairer, now, used = Pairer(), 0.0, []
    for register, after_ms, value in steps:
        for data in filter(None, [request_for(register), value and reply_of(value)]):
            if pairer.take(TimedPiece(data, now, CODEC, CODEC.whole_frame(data)), 1).is_reading:
                used.append(value)
            now += after_ms / 1000
    return used


def test_a_copy_that_comes_too_early_hands_the_doubt_on():
    assert pair([(1, 30, 5), (1, 1, 5), (2, 30, 6)]) == [5]


def test_one_late_reply_to_two_open_requests_leaves_both_in_doubt():
    pairer = Pairer()

    def is_used(data, now):
        return pairer.take(TimedPiece(data, now, CODEC, CODEC.whole_frame(data)), 1).is_reading

    is_used(request_for(1), 0.0)
    is_used(request_for(2), 0.3)
    pairer.give_up(0.6)
    assert not is_used(reply_of(2000), 0.65)
    is_used(request_for(2), 0.7)
    assert not is_used(reply_of(1000), 0.71)


def test_a_reply_to_the_same_request_is_not_used_if_it_may_be_seconds_old():
    assert pair([(1, 10, 5), (1, 300, None), (1, 200, 6)]) == [5, 6]
    assert pair([(1, 10, 5), (1, 3000, None), (1, 200, 6)]) == [5]


@pytest.mark.parametrize("silent", [range(0), range(30, 31), range(30, 50), range(20)], ids=str)
@pytest.mark.parametrize("delays_s", [(0.003, 0.005), (0.002, 0.018), (0.005, 0.05)], ids=str)
def test_every_value_is_used_again_soon_after_a_silence(silent, delays_s):
    master = OtherMaster(Healthy(silent, delays_s), timeout_s=0.5, retries=0, gap_s=0.2, rest_s=0).poll(120)
    assert master.wrong == []
    assert set(range(silent.stop + 30 * bool(silent), 120)) <= set(master.right)
