"""How long the receiver waits for a message, and what the user should know about that."""

import math

from etmgen.design.common.design import Design
from etmgen.design.common.link import Link
from etmgen.numeric import at_least, at_most, counted

# The two clocks may differ by a tick and this share before the receiver takes that for silence.
_CLOCK_SHARE = 0.01
# The timeout that a note offers also allows for clocks that are this far apart.
_ADVISED_CLOCK_SHARE = 0.05
_MOST_TICKS = 2**32 - 2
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
    if seconds := design.spec.link.timeout:
        ticks = math.ceil(seconds / design.step * (1 - 1e-12))
    return min(ticks, _MOST_TICKS)


def timeout_notes(design: Design, link: Link) -> list[str]:
    heartbeat = link.heartbeat_ticks
    timeout = link.timeout_ticks
    if not heartbeat or not timeout:
        return [_NO_HEARTBEAT]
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
