"""What a sender learns from acknowledgements, and how its rule's state is then put right."""

from typing import NamedTuple

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.reference.averages import Averages
from etmgen.reference.interface import Marks


def counts_losses(design: Design) -> bool:
    link = design.spec.link
    return link is not None and link.acknowledged


class Loss(NamedTuple):
    """Of the last tick's update, by run."""

    is_reported: Marks
    error: Array
    """What the receiver held less what the sender did. Zero if that is not known."""

    def credit(self, design: Design, eta: Array) -> Array:
        """A rule that starts anew at each update needs no correction."""
        if design.traits.restarts:
            return eta
        return np.where(self.is_reported, 0.0, eta)

    def filtered(self, filtered_w: Array, share: float, widths: Array) -> Array:
        """What the filter would have had on the true error, as far as the band allows."""
        corrected = np.clip(filtered_w + share * self.error, -widths, widths)
        return np.where(self.is_reported[..., None], corrected, filtered_w)

    def averages(self, design: Design, joined: Array, widths: Array) -> Array:
        """A lead's means are of the wanted input, so they stay."""
        averages = Averages.split(design, joined)
        if not averages.filtered_w.shape[-1]:
            return joined
        filtered_w = self.filtered(averages.filtered_w, design.memory_share, widths)
        return averages._replace(filtered_w=filtered_w).joined


class Deliveries:
    """For one sender in each run. An update has arrived unless the next tick is forced."""

    def __init__(self, design: Design, runs: tuple[int, ...]) -> None:
        # Only a second model could tell what a receiver that predicts has applied.
        self._receiver_holds = design.spec.sends != "prediction"
        self._has_updated = np.full(runs, False)
        self._knows_arrived = np.full(runs, False)
        self._arrived = np.zeros(1)

    def begin_tick(self, forced: Marks, held: Array) -> Loss:
        is_lost = self._has_updated & forced
        has_arrived = self._has_updated & ~forced & self._receiver_holds
        self._arrived = np.where(has_arrived[..., None], held, self._arrived)
        self._knows_arrived = self._knows_arrived | has_arrived
        is_known = is_lost & self._knows_arrived
        return Loss(np.asarray(is_lost), np.where(is_known[..., None], self._arrived - held, 0.0))

    def end_tick(self, updates: Marks, has_failed: Marks) -> None:
        """`updates` are the rule's own. After a failed sensor, what had arrived is void."""
        self._has_updated = np.asarray(updates)
        self._knows_arrived = self._knows_arrived & ~has_failed
