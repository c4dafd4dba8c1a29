"""Which messages a channel loses: each on its own, or in bursts."""

import numpy as np

from etmgen.reference.interface import Marks


class Channel:
    """It loses `share` of the ticks of each sender, whether or not that sends on them.

    With `burst` it is a Gilbert chain: all is lost in a bad spell, which lasts so many ticks on
    average, and nothing between two. It starts in its long-run state.
    """

    def __init__(self, share: float, burst: float | None, random: np.random.Generator) -> None:
        self._share = share
        self._burst = burst
        self._random = random
        self._is_bad: Marks | None = None

    def drops(self, shape: tuple[int, ...]) -> Marks:
        """For the next ticks, along the first axis. How many are taken at once changes nothing."""
        draws = self._random.random(shape)
        if self._burst is None:
            return draws < self._share
        stays_bad = 1 - 1 / self._burst
        turns_bad = self._share / (1 - self._share) / self._burst
        after_bad = draws < stays_bad
        after_good = draws < turns_bad
        if self._is_bad is None:
            first = draws[0] < self._share
        else:
            first = np.where(self._is_bad, after_bad[0], after_good[0])
        after_bad[0] = first
        after_good[0] = first
        drops = _chain(after_bad, after_good)
        self._is_bad = drops[-1]
        return drops


def _chain(after_bad: Marks, after_good: Marks) -> Marks:
    """The states, from what each tick makes of either state. The first must make one of both.

    A tick sets the state, keeps it or flips it. So no loop is needed: the state is the last one
    that was set, flipped as often as it has been since.
    """
    ticks = np.arange(len(after_bad)).reshape(-1, *[1] * (after_bad.ndim - 1))
    last_set = np.maximum.accumulate(np.where(after_bad == after_good, ticks, 0), axis=0)
    is_flipped = np.logical_xor.accumulate(after_good & ~after_bad, axis=0)
    return np.asarray(np.take_along_axis(after_bad ^ is_flipped, last_set, axis=0) ^ is_flipped)


def lost_messages(
    shape: tuple[int, int, int], share: float, burst: float | None = None, seed: int = 0
) -> Marks:
    """By tick, run and sender."""
    return Channel(share, burst, np.random.default_rng(seed)).drops(shape)
