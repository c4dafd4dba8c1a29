"""The messages that follow an update over a lossy link, as the short simulation counts them."""

import numpy as np

from etmgen.numeric import Array
from etmgen.spec import Spec, losses

_MOST_TICKS = 1000


def extra_messages(spec: Spec) -> Array | None:
    """Entry n is the mean of the repeats and resends in an update's first n ticks. None if none.

    A loss that is acknowledged forces a new update. So the sender goes on until one update and
    all its repeats have arrived. The losses are the link's, and independent.
    """
    repeats = losses.repeats(spec)
    loss = spec.link.loss if spec.link and spec.link.acknowledged else 0.0
    if not (repeats or loss):
        return None
    # The chance that this tick sends, by how many messages in a row have arrived before it.
    chances = np.eye(repeats + 1)[0]
    extra = [0.0, 0.0]
    while chances.sum() > 1e-6 and len(extra) <= _MOST_TICKS:
        chances = np.concatenate([[loss * chances.sum()], (1 - loss) * chances[:-1]])
        extra.append(extra[-1] + chances.sum())
    return np.array(extra)


def messages_of_update(spec: Spec, ticks: int) -> float:
    """With the update itself, if the next one comes so many ticks later."""
    extra = extra_messages(spec)
    return 1.0 if extra is None else 1.0 + float(extra.take(ticks, mode="clip"))
