"""The messages that a sender adds to those of its rule: repeats, and word of a failed sensor."""

import numpy as np
from numpy.typing import ArrayLike

from etmgen.model.wiring import Wiring
from etmgen.reference.interface import Marks


class Messenger:
    """For one sender in each run, or for several along the last axis."""

    def __init__(self, wiring: Wiring, shape: tuple[int, ...], has_link: bool) -> None:
        self._fault_ticks = wiring.fault_ticks
        # A heartbeat comes a tick sooner while the sensor has failed.
        self._heartbeat = wiring.silent_ticks - 1 if wiring.silent_ticks and has_link else np.inf
        self.repeats: ArrayLike = wiring.repeats
        self.faults = np.zeros(shape)
        """Bad samples in a row, up to those that count as a failure."""
        self.repeats_left = np.zeros(shape)
        self._silence = np.zeros(shape)

    @property
    def has_failed(self) -> Marks:
        return np.asarray(self.faults == (self._fault_ticks or -1))

    def sends(self, updates: Marks, is_bad: Marks, forced: Marks) -> Marks:
        """Ends a tick on which the rule updates or not. Gives whether a message goes out."""
        had_failed = self.has_failed
        self.faults = np.minimum(self.faults + 1, self._fault_ticks or 0) * is_bad
        is_due = forced | (self._silence >= self._heartbeat)
        is_news = updates | (self.has_failed & (is_due | ~had_failed))
        self._silence = np.where(is_news, 1, self._silence + 1)
        repeats = ~is_news & (self.repeats_left > 0) & (self.has_failed | ~is_bad)
        self.repeats_left = np.where(is_news, self.repeats, self.repeats_left - repeats)
        return np.asarray(is_news | repeats)
