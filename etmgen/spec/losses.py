"""What `link.loss` makes of the repeats, the heartbeat and the timeout.

With independent losses of share p, k messages in a row are all lost with probability p^k.
"""

import math

from etmgen.spec.model import Spec

MOST_LOSS = 0.5
SECONDS_IN_A_YEAR = 365.25 * 86400
# An update is repeated until it is this unlikely that every copy is lost. It may be a large one,
# and then waits for the heartbeat.
_UPDATES_LOST = 1e-4
_HEARTBEAT_TICKS = 50
# With many repeats the heartbeat is slower, so as to take no more than this share of the ticks.
_HEARTBEAT_SHARE = 0.08


def repeats(spec: Spec) -> int:
    """On so many ticks after an update, the sender sends what it holds again."""
    link = spec.link
    if link is None:
        return 0
    if link.repeats is not None:
        return link.repeats
    if link.acknowledged or not link.loss:
        return 0
    return max(messages_to_outlast(link.loss, _UPDATES_LOST) - 1, 1)


def messages_to_outlast(loss: float, probability: float) -> int:
    """The fewest that are all lost with at most that probability."""
    return max(math.ceil(math.log(probability) / math.log(loss) - 1e-9), 1)


def heartbeat_ticks(spec: Spec) -> int | None:
    """The most from one update to the next."""
    if silence := spec.trigger.max_silence:
        return spec.ticks_within(silence)
    if spec.link and spec.link.loss:
        return max(_HEARTBEAT_TICKS, math.ceil((1 + repeats(spec)) / _HEARTBEAT_SHARE))
    return None
