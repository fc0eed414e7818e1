"""What a session remembers of one device, so that no reply is taken for the answer to another question."""

from collections import OrderedDict, deque
from collections.abc import Callable
from itertools import islice
from math import inf
from time import monotonic
from typing import NamedTuple

from console.bus.health import Health
from console.protocols.codec import Address, Codec
from console.protocols.line import Line

SAFE_LATENESS_TIMEOUTS = 3  # a reply this many timeouts after its timeout is still never mistaken
BURST_GAP_S = 0.025  # USB adapters deliver in bursts 16 ms apart
WARY_FOR_S = 60.0  # after a duplicate or another master was seen
_REMEMBERED = 256


class Asked(NamedTuple):
    request: bytes
    ended_at: float
    sequence: int


class Peer:
    def __init__(self, name: str, codec: Codec, address: Address, line: Line, timeout_s: float) -> None:
        self.name = name
        self.codec = codec
        self.address = address
        self.line = line
        self.timeout_s = timeout_s
        self.health = Health()
        self.on_unasked: Callable[[bytes], bool] | None = None  # True: the frame is this device's stream
        self.last_asked: Asked | None = None
        self.owes_until = -inf  # until then, an unanswered request may still be answered
        self._owed_request = b""  # empty if there are several
        self.unsettled_until = -inf  # until then, the true reply may follow what was perhaps a duplicate
        self.foreign_until = -inf  # until then, it may answer another master
        self.duplicated_at = -inf
        self.latest_seen_s = 0.0  # the latest that any late reply came
        self._replies: OrderedDict[bytes, dict[bytes, float]] = OrderedDict()  # reply -> request -> when
        self._answers: deque[tuple[bytes, bytes]] = deque(maxlen=64)

    @property
    def late_window_s(self) -> float:
        stated_s = (1 + SAFE_LATENESS_TIMEOUTS) * self.timeout_s
        return max(stated_s, min(1.5 * self.latest_seen_s, 3 * stated_s)) + 2 * BURST_GAP_S

    def settle_s(self, reply_bytes: int) -> float:
        """How long after a request its true reply has surely ended, if it comes at the usual pace."""
        recent_s = max(islice(reversed(self.health.latencies_s), 20), default=self.timeout_s)
        return min(2 * recent_s, self.timeout_s) + 2 * reply_bytes * self.line.character_s + BURST_GAP_S

    def owe(self, request: bytes, until: float) -> None:
        self._owed_request = request if self.owed_request in (None, request) else b""
        self.owes_until = max(until, self.owes_until)

    @property
    def owed_request(self) -> bytes | None:
        return self._owed_request if monotonic() < self.owes_until else None

    def free_at(self, request: bytes) -> float:
        """When a new question may be asked."""
        same = self.last_asked is not None and self.last_asked.request == request
        return self.owes_until if same else max(self.owes_until, self.unsettled_until)

    def is_wary(self, now: float) -> bool:
        return now - self.duplicated_at < WARY_FOR_S

    def replied_lately(self, reply: bytes, now: float) -> bool:
        return any(now - when < self.late_window_s for when in self._replies.get(reply, {}).values())

    def may_be_duplicate(self, request: bytes, reply: bytes, now: float) -> bool:
        """These very bytes lately answered a different question."""
        earlier = self._replies.get(reply)
        if not earlier or all(
            asked == request or now - when > self.late_window_s for asked, when in earlier.items()
        ):
            return False
        # Two points that stay equal must not cost a second exchange at every poll.
        return self.is_wary(now) or self.last_answer(request) != reply

    def last_answer(self, request: bytes) -> bytes | None:
        return next((reply for asked, reply in reversed(self._answers) if asked == request), None)

    def accept(self, request: bytes, reply: bytes, now: float) -> None:
        self._answers.append((request, reply))
        asked = self._replies.setdefault(reply, {})
        asked[request] = now
        if len(asked) > _REMEMBERED:
            del asked[min(asked, key=asked.__getitem__)]
        self._replies.move_to_end(reply)
        if len(self._replies) > _REMEMBERED:
            self._replies.popitem(last=False)
