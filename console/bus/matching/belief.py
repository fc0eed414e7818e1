"""Whether the frame that an attempt chose can be believed, and which requests stay open after it."""

from math import inf

from console.bus.exchange import BadReply, NoReply
from console.bus.matching.attempt import Attempt
from console.bus.matching.events import Answered, AskAgain, Ending, Failed
from console.bus.matching.history import BURST_GAP_S, LATE_WINDOW_TIMEOUTS, LONGEST_DELAY_S

_MOST_SUSPECTS = 4


def note_failure(attempt: Attempt, now: float) -> None:
    attempt.inquiry.last_latency_s = inf
    if not attempt.is_damaged:
        _leave_open(attempt, now)


def judge_reply(attempt: Attempt, now: float, *, is_old: bool, may_hold_reply: bool) -> Ending:
    """`is_old`: the bytes may have waited. `may_hold_reply`: one more reply than we know of may come."""
    history, exchange, reply = attempt.history, attempt.exchange, attempt.chosen[0].frame
    ending: Ending
    if is_old and exchange.kind == "read":
        ending = AskAgain("the reply may have waited while busbench was suspended")
    elif exchange.unmistakable:
        ending = Answered([found.result for found in attempt.chosen])
        history.note_latency(attempt.latency_s)
    else:
        ending = _rule_out_late_replies(attempt, now, may_hold_reply)
    if attempt.was_owed and not exchange.unmistakable:
        _leave_open(attempt, now)  # the reply may be to an earlier request, and then this one's is to come
    history.remember(exchange.request, reply, now)
    if isinstance(ending, Answered):
        history.accept(exchange.request, reply, now)
    return ending


def _rule_out_late_replies(attempt: Attempt, now: float, may_hold_reply: bool) -> Ending:
    """A device answers in order, so after as many replies as there are open requests, the next is ours."""
    history, inquiry, reply = attempt.history, attempt.inquiry, attempt.chosen[0].frame
    reply_s = attempt.device.wire_s(len(reply))
    open_requests = history.rivals(reply, now) if attempt.proves_order else []
    rivals = [one for one in open_requests if one not in inquiry.unanswered]
    spare_replies = len(rivals) + (may_hold_reply and attempt.proves_order)
    # A device that is only a little slow gets the whole wait. One that was seen to fall behind does not.
    is_behind = history.falls_behind(now) or history.duplicates(now)
    if spare_replies and attempt.latency_s > (history.timeout_s if is_behind else attempt.wait_s):
        _leave_open(attempt, now)
        return Failed(NoReply("replies come too late to tell which request they answer"))
    keeps_up = not (spare_replies or inquiry.unanswered) or _keeps_pace(attempt, now, reply_s)
    inquiry.replies, inquiry.last_latency_s = inquiry.replies + 1, attempt.latency_s
    history.await_copy(reply_s, now)
    # Once an earlier reply is taken, each is the one before, for as long as the request is repeated.
    if spare_replies or attempt.may_lag or history.repeats_last(attempt.exchange.request, reply, now):
        history.unsettle(reply_s, now)
    for one in rivals:
        one.ended_at = now  # if this was its reply, it now stands for our own request
    if inquiry.replies <= spare_replies:
        return AskAgain("the reply may be a very late one to an earlier request")
    ending = _rule_out_copies(attempt, now, reply_s)
    if not keeps_up:
        history.late_at = now
    if isinstance(ending, Answered) and keeps_up:
        history.note_latency(attempt.latency_s)
        if attempt.proves_order:
            history.keeps_up()
    elif isinstance(ending, Answered):
        for one in rivals:
            one.window_ends_at = now + history.late_window_s
    return ending


def _keeps_pace(attempt: Attempt, now: float, reply_s: float) -> bool:
    """A device that is not behind answers at its usual pace, or twice running at one pace."""
    history, latency_s = attempt.history, attempt.latency_s
    if latency_s > history.timeout_s:
        return False  # a queue of old requests is answered at a steady pace too
    if len(attempt.inquiry.unanswered) >= LATE_WINDOW_TIMEOUTS - 1:
        return False  # if this answers the first sending, the next reply would come after the window
    # Late replies to retries come about one timeout apart, and that is a steady pace too.
    if latency_s > history.timeout_s / 2 and now - history.answered_late_at < LONGEST_DELAY_S:
        return False
    is_steady = abs(latency_s - attempt.inquiry.last_latency_s) < BURST_GAP_S
    return is_steady or history.is_on_time(latency_s, reply_s)


def _rule_out_copies(attempt: Attempt, now: float, reply_s: float) -> Ending:
    """A reply that may be a copy is believed when asking again brings the same bytes."""
    history, suspects = attempt.history, attempt.inquiry.suspects
    request, reply = attempt.exchange.request, attempt.chosen[0].frame
    if suspects and suspects[-1] != reply:  # this may be the reply to the sending before
        history.unsettle(reply_s, now)
        # One slow reply and then a prompt one is a hiccup of the device, or of this machine.
        is_hiccup = history.is_on_time(attempt.latency_s, reply_s) and not history.may_be_copy(
            request, suspects[-1], now
        )
        if history.duplicates(now) or not (is_hiccup or request in history.twins):
            history.twins.append(request)
            _leave_open(attempt, now)
    if not attempt.is_suspect or suspects[-1:] == [reply]:
        return Answered([found.result for found in attempt.chosen])
    suspects.append(reply)
    is_slow = history.is_too_slow(attempt.latency_s - BURST_GAP_S, reply_s)
    is_likely_copy = is_slow and history.may_be_copy(request, reply, now)
    if is_likely_copy:
        _leave_open(attempt, now)
    if is_likely_copy or history.duplicates(now):
        attempt.inquiry.not_before = now + history.timeout_s  # lets every copy go by
    if len(suspects) >= _MOST_SUSPECTS:
        return Failed(BadReply("replies cannot be told from duplicates of earlier ones"))
    return AskAgain("the reply may be a copy of an earlier one")


def _leave_open(attempt: Attempt, now: float) -> None:
    """Note that the reply to this sending may still come."""
    history, exchange, earlier = attempt.history, attempt.exchange, attempt.inquiry.unanswered
    # Also from now: if this machine stalled, a server or an adapter on it may have stalled as well.
    ends_at = max(
        attempt.sent_until + history.late_window_s + attempt.reply_s,
        now + (LATE_WINDOW_TIMEOUTS - 1) * history.timeout_s,
    )
    if attempt.chosen and earlier and earlier[-1] in history.open_requests and not attempt.is_contested:
        earlier[-1].window_ends_at = ends_at  # one of the two is answered, and nobody knows which
    elif not exchange.is_last:
        request = attempt.left_open(ends_at)
        if exchange.unmistakable:  # it is kept only so that its late reply can be named
            request.window_ends_at, request.is_lost = attempt.sent_until, True
        history.open_requests.append(request)
        earlier.append(request)
