"""What one tick's gap between the receiver's value and the sender's does to the loop: G21.

With a deadband, the sender's rule keeps its own w within the width, whatever arrives. So the
distance from the loop that updates at every tick is G17's response to w, plus the response to the
gap e. A gap in a sample enters as noise does. A gap in the input reaches the plant through the
delay and the dead time, but not the observer, which is given the sender's input. A lead only
chooses what is sent. G17's rounding terms, and the ranges of int16, do not ask what the plant got.

Let t be the response to one unit gap, and r (`fade`) be slower than the slowest mode. The sequence
t(k) / r^k starts and ends at zero, so it is at most half of the sum of the sizes of its steps:

    |t(k)| <= c r^(k-1),    c = sum_j |t(j) - r t(j-1)| / r^(j-1) / 2.

That is exact for a sequence with one peak. `peaks.py` bounds this sum over the set.

With acknowledgements and a memory z(k) = a z(k-1) + (1 - a) w(k), a reported loss moves z by up to
(1 - a) e(k), and leaves it within the width. Then w is G17's filtered sequence less p e(k), for
some p from 0 to 1. The response is linear in p, so c is the larger of its values at the two ends.
At p = 1, only the observer's wrong input is left. If an acknowledgement is lost, the sender is
wrong about what arrived, and moves z by up to (1 - a) d, where d is the change since the last
acknowledged update. That is a pulse of at most d on w. Its response is the difference of those at
the two ends, so it adds at most 2 c |d|.

With a V, the sender sees a plant that got the sender's input, and whose state jumped by Gamma e(k).
G7 bounds each jump, and gives r. A jump that a dead time makes j ticks later counts r^-j times.
Over a set, Gamma is bounded by its corners and their remainder, as in `cover.py`. Where V is taken
after the delay, what the gap does during the delay is added too. A forced update is allowed at any
tick, and to drop eta only lowers W. `design/link/gap_bounds.py` chooses among these cases.
"""

import itertools
from typing import NamedTuple

import numpy as np

from etmgen.model.plant_set import PlantSet
from etmgen.numeric import Array
from etmgen.synthesis.sampled.loop import Loop, TickMaps
from etmgen.synthesis.sampled.peaks import QUICK, PeakSearch
from etmgen.synthesis.sampled.worst import worst_plants


class GapEntry(NamedTuple):
    """A gap adds its column of `pushes` to the loop's s, and that of `inputs` to its w."""

    loop: Loop
    pushes: Array
    inputs: Array


class GapGains(NamedTuple):
    gains: Array
    """By output and gap: the most at the end of the gap's tick. It fades from there."""
    is_proved: bool


def sample_gaps(loop: Loop) -> GapEntry:
    """They enter as noise does."""
    n = len(loop.state)
    on_state, on_drive, _ = loop.of_noise
    inputs = on_drive[n : n + loop.inputs]
    return GapEntry(loop, on_state - loop.fixed[:, loop.size :] @ inputs, inputs)


def input_gaps(plants: PlantSet, maps: TickMaps, C: Array, root: Array) -> GapEntry:
    """The plant gets the gap, and the controller takes its own input to be the applied one.

    So the last gap is one more field, which the controller takes off the input before. The loop is
    in terms of `root`, which is for the state without that field.
    """
    m = len(maps.wanted)
    fields = len(maps.stored)
    start = len(C) + fields

    def with_last_gap(rows: Array) -> Array:
        return np.hstack([rows[:, :start], -rows[:, start : start + m], rows[:, start:]])

    stored = np.pad(with_last_gap(maps.stored), ((0, m), (0, 0)))
    wider = TickMaps(
        with_last_gap(maps.view), with_last_gap(maps.wanted), stored, maps.feedforwards
    )
    loop = Loop.of(plants, wider, C)
    n = C.shape[1]
    last_gap = np.arange(n + fields, n + fields + m)
    pushes = np.zeros((loop.size, m))
    pushes[n : n + fields] = -maps.stored[:, start + m : start + 2 * m]
    # A controller that never reads the input before has no use for that gap.
    is_read = np.vstack([maps.wanted, maps.stored])[:, start : start + m].any(axis=0)
    pushes[last_gap] = np.diag(is_read)

    others = np.setdiff1d(np.arange(loop.size), last_gap)
    wider_root = np.eye(loop.size)
    wider_root[np.ix_(others, others)] = root
    return GapEntry(loop.in_terms_of(wider_root), wider_root @ pushes, np.eye(m))


def largest_responses(entry: GapEntry, watched: Array, fade: float, proves: bool) -> GapGains:
    """Bounds each response t[k] by a gain times fade^(k - 1). `watched` are rows over x.

    t[k] / fade^k starts and ends at zero, so it is at most half of the sum of its steps' sizes.
    """
    loop = entry.loop
    count = len(watched)
    of_state = watched @ loop.state[:, : loop.size]
    # These give t[k] - fade t[k - 1].
    outputs = np.hstack([(1 - fade) * of_state, fade * np.eye(count)])
    search = PeakSearch(
        loop.with_last_change(watched),
        outputs,
        np.pad(entry.pushes, ((0, count), (0, 0))),
        entry.inputs,
        judged=entry.pushes.shape[1],
        fade=fade,
        effort=QUICK,
    )
    peaks = search.run(proves)
    return GapGains(fade * peaks.gains / 2, peaks.pieces > 0)


def as_jumps(plants: PlantSet, per_jump: Array, fade: float) -> GapGains:
    """What a gap in each input adds to a bound that has `per_jump` for a jump of each state."""
    n = len(per_jump)
    # Through a delay or a dead time the jump comes later, and so has faded less.
    by_age = fade ** -np.arange(plants.depth + 1.0)

    def added(moves: Array) -> Array:
        sizes = per_jump @ abs(moves[..., n:])
        return np.asarray(by_age @ sizes.reshape(len(moves), len(by_age), -1))

    def at(points: Array) -> Array:
        return added(plants.moves(points))

    if not plants.axes:
        return GapGains(at(plants.nominal[None]), True)
    # The sum is convex in the moves, so on their interpolation it is largest at a corner.
    least, most = plants.smooth_pieces
    ends = itertools.product([False, True], repeat=len(plants.axes))
    at_corners = at(np.vstack([np.where(end, most, least) for end in ends])).max(axis=0)
    remainder = added(plants.remainders(least, most).sum(axis=1)).max(axis=0)
    if (remainder <= at_corners).all():
        return GapGains((at_corners + remainder)[None], True)
    scale = 1 / np.maximum(at_corners, 1e-300)
    tried = worst_plants(plants, lambda points: -at(points) @ scale)[0]
    return GapGains(np.maximum(at_corners, at(tried).max(axis=0))[None], False)
