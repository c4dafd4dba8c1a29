"""How long the receiver waits for a message, and what the user should know about that.

Without link.loss, that is just over a heartbeat. With it, it is long enough for k messages. A false
alarm needs all k lost, which has probability loss^k, and can start at each tick of each sender. So
k is the fewest that keep those under one a year. Bursts are not covered.
"""

import math

from etmgen.design.common.design import Design
from etmgen.design.common.link import Link
from etmgen.design.link.waits import one_in
from etmgen.numeric import at_least, at_most, counted
from etmgen.spec.losses import SECONDS_IN_A_YEAR, messages_to_outlast

# The two clocks may differ by a tick and this share before the receiver takes that for silence.
_CLOCK_SHARE = 0.01
# The timeout that a note offers also allows for clocks that are this far apart.
_ADVISED_CLOCK_SHARE = 0.05
_MOST_TICKS = 2**32 - 2
_MOST_COUNTED_MESSAGES = 200
_WINDS_UP = (
    "The controller's integral winds up while an outage holds the safe input, so the input can "
    "jump afterwards. With `sends: measurement` it takes over with no bump."
)
_TOO_SHORT = (
    "With this link.timeout, losses alone may be taken for an outage more than once a year. "
    "Remove it, or shorten trigger.max_silence."
)
_NO_HEARTBEAT = (
    "Without trigger.max_silence the receiver cannot tell silence from rest, and a lost message or "
    "a restart of the receiver is repaired only by the next update or by force_update."
)


def timeout_ticks(design: Design) -> int | None:
    assert design.spec.link
    heartbeat = design.wiring.silent_ticks
    if not heartbeat:
        return None
    ticks = heartbeat + 1 + int(_CLOCK_SHARE * heartbeat)
    if loss := design.spec.link.loss:
        needed = messages_to_outlast(loss, design.step / SECONDS_IN_A_YEAR / _senders(design))
        ticks = math.ceil(ticks_to_send(design, needed) * (1 + _ADVISED_CLOCK_SHARE)) + 1
    if seconds := design.spec.link.timeout:
        ticks = math.ceil(seconds / design.step * (1 - 1e-12))
    return min(ticks, _MOST_TICKS)


def _senders(design: Design) -> int:
    assert design.spec.link
    return len(design.spec.link.nodes or [""])


def ticks_to_send(design: Design, messages: int) -> int:
    """The most from any message until so many more are sent, if all of those are lost."""
    heartbeat = design.wiring.silent_ticks
    assert heartbeat and design.spec.link
    if design.spec.link.acknowledged:
        return heartbeat + messages - 1
    return math.ceil(messages / min(1 + design.wiring.repeats, heartbeat)) * heartbeat


def false_alarms(design: Design, link: Link) -> float:
    """At most so many a year, on average, for independent losses and clocks up to 5% apart.

    Each needs a message that arrives, of which there is at most one a tick, and then no other.
    """
    assert design.spec.link and link.timeout_ticks
    ticks = (link.timeout_ticks - 1) / (1 + _ADVISED_CLOCK_SHARE)
    counts = range(1, _MOST_COUNTED_MESSAGES)
    sent = max((count for count in counts if ticks_to_send(design, count) <= ticks), default=0)
    return _senders(design) * SECONDS_IN_A_YEAR / design.step * design.spec.link.loss**sent


def losses_text(design: Design, link: Link) -> str:
    """What was chosen for link.loss, and what that costs."""
    given = design.spec.link
    heartbeat = link.heartbeat_ticks
    assert given and heartbeat and link.timeout_ticks
    copies = 1 + link.repeats
    if link.repeats:
        ticks = "tick" if link.repeats == 1 else f"{link.repeats} ticks"
        repair = (
            f"each update is sent again on the next {ticks}, so up to {copies} times the messages"
        )
        if not given.acknowledged:
            repair += f"; at most 1 update in {one_in(given.loss**copies):,} loses every copy"
    elif given.acknowledged:
        more = given.loss / (1 - given.loss)
        repair = f"force_update resends what is lost, so about {more:.0%} more messages"
    else:
        repair = "only the next update repairs a loss"
    outcome = "reaches the safe input" if link.safe_input is not None else "is reported"
    beat = "A heartbeat, repeated too," if link.repeats else "A heartbeat"
    alarms = false_alarms(design, link)
    how_often = "under once a year" if alarms <= 1 else f"up to {at_least(alarms, 2)} times a year"
    return (
        f"at {100 * given.loss:.3g}%, {repair}. {beat} comes every "
        f"{heartbeat * design.step:.6g} s. An outage {outcome} "
        f"{link.timeout_ticks * design.step:.6g} s after the last message; independent losses "
        f"alone do that {how_often}."
    )


def timeout_notes(design: Design, link: Link) -> list[str]:
    heartbeat = link.heartbeat_ticks
    timeout = link.timeout_ticks
    if not heartbeat or not timeout:
        return [_NO_HEARTBEAT]
    if design.spec.link and design.spec.link.loss:
        notes = [_TOO_SHORT] if false_alarms(design, link) > 1 else []
        if link.sends == "input" and link.safe_input is not None and design.program.take_over:
            notes.append(_WINDS_UP)
        return notes
    if timeout >= 2 * heartbeat:
        return []
    if link.safe_input is not None:
        effect = "applies link.safe_input"
    elif link.sends == "measurement":
        effect = "stops its controller"
    else:
        effect = "reports silence"
    ticks = counted(2 * heartbeat - timeout, "tick")
    clock = at_most(100 * max(timeout - heartbeat, 0) / heartbeat, 2)
    return [
        f"If one heartbeat is lost, the receiver {effect} for up to {ticks}. It also does so at "
        f"times if its clock is over {clock}% faster than the sender's. {_fix(design, heartbeat)}"
    ]


def _fix(design: Design, heartbeat: int) -> str:
    ticks = math.ceil(2 * heartbeat * (1 + _ADVISED_CLOCK_SHARE)) + 1
    if ticks > _MOST_TICKS:
        return "No link.timeout is long enough for that, so shorten trigger.max_silence."
    seconds = at_least(max(ticks * design.step, design.spec.trigger.max_silence or 0.0), 3)
    return (
        f"To ride out one loss, with clocks up to {_ADVISED_CLOCK_SHARE:.0%} apart, set "
        f"link.timeout to {seconds} s. A dead sender is then noticed that late."
    )
