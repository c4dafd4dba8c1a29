"""How far errors of size 1 at every tick can move the loop's outputs, on every plant of the set.

For one plant that is the sum of the sizes of the response to a single error. On a piece of the set,
the response is that at the centre, plus a term that is linear in the plant's moves, plus a rest of
second order. The first two are largest at a corner, and the small-gain theorem bounds the third.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from etmgen.numeric import Array
from etmgen.synthesis.sampled.loop import Loop
from etmgen.synthesis.sampled.worst import worst_plants

_MOST_DOUBLINGS = 60
_NEGLIGIBLE = 1e-13
_VALUES_AT_ONCE = 2e6
# In a loop with fewer states the products are no quicker, as the time goes into handling them.
_LEAST_SIZE = 100


@dataclass(frozen=True)
class Effort:
    close_enough: float
    """A piece is halved until its bound is within this of the worst plant that was found."""
    most_work: float
    """In products, as a clock would differ between machines."""
    least_blocks: int
    blocks_per_state: int


THOROUGH = Effort(close_enough=1.03, most_work=8e10, least_blocks=64, blocks_per_state=8)
QUICK = Effort(close_enough=1.25, most_work=1e10, least_blocks=16, blocks_per_state=2)


@dataclass(frozen=True, eq=False)
class Peaks:
    gains: Array
    """By output and error."""
    pieces: int
    """0 if the set was only searched."""
    tried: int
    worst: Array


class PeakSearch:
    """An error adds its column of `pushes` to s, and that of `inputs` to w.

    `outputs` are rows over s. The bounds are made tight for the first `judged` errors, by default
    one for each input. The response after k ticks is divided by `fade` to the power of k.
    """

    def __init__(
        self,
        loop: Loop,
        outputs: Array,
        pushes: Array,
        inputs: Array,
        *,
        judged: int | None = None,
        fade: float = 1.0,
        effort: Effort = THOROUGH,
    ) -> None:
        self._judged = judged or loop.inputs
        self._fade = fade
        self._effort = effort
        self._loop = loop
        self._outputs = outputs
        self._pushes = pushes
        self._inputs = inputs
        states = 2 ** math.ceil(math.log2(loop.size))
        self._blocks = max(effort.least_blocks, effort.blocks_per_state * states)
        self._work = 0.0
        axes = loop.plants.axes
        # It takes more work for each piece, which pays where there would be very many.
        self._takes_differences = len(axes) > 2 and any(axis.key == "dead_time" for axis in axes)

    def run(self, proves: bool = True) -> Peaks:
        plants = self._loop.plants
        m = self._judged
        nominal = self._at(plants.nominal[None])[0]
        if not plants.axes:
            return Peaks(nominal, 1, 1, plants.nominal)
        self._weights = 1 / np.maximum(nominal[:, :m].max(axis=0), 1e-300)
        usual = np.maximum(nominal[:, :m] @ self._weights, 1e-300)

        def measure(points: Array) -> Array:
            return np.asarray(-(self._at(points, m) @ self._weights / usual).max(axis=-1))

        points = worst_plants(plants, measure)[0]
        found = self._at(np.vstack([points[:8], plants.corners])).max(axis=0)
        self._work = 0.0
        proved, pieces = self._prove(found) if proves else (found, 0)
        if not pieces:
            found[:, :m] = np.maximum(found[:, :m], self._at(points, m).max(axis=0))
        return Peaks(proved, pieces, len(points), points[0])

    def _prove(self, found: Array) -> tuple[Array, int]:
        """It raises `found` where a corner is worse. With no pieces, it returns only that."""
        loop = self._loop
        plants = self._loop.plants
        m = self._loop.inputs
        ends = np.array([*itertools.product([False, True], repeat=len(plants.axes))])
        least, most = plants.smooth_pieces
        proved = 0 * found
        pieces = 0
        while len(least):
            # Each piece that is left needs at least its centre and one corner.
            if (
                self._work + 2 * len(least) * self._work_for(self._outputs, self._pushes)
                > self._effort.most_work
            ):
                return found, 0
            count = max(256 // len(ends), 1)
            low, least = np.split(least, [count])
            high, most = np.split(most, [count])
            points = np.where(ends, high[:, None], low[:, None]).reshape(-1, len(plants.axes))
            points, index = np.unique(points, axis=0, return_inverse=True)
            index = index.reshape(len(low), -1)
            at_corners = self._at(points)[index].max(axis=1)
            found[:] = np.maximum(found, at_corners.max(axis=0))
            if not np.isfinite(found).all():
                return found, 0
            centres = plants.moves((low + high) / 2)
            corners = plants.moves(points)[index]
            remainder = self._folded(plants.remainders(low, high).clip(max=1e100).sum(axis=1))
            if self._takes_differences:
                remainder = np.concatenate([remainder, 0 * remainder], axis=-2)
            reach = self._reach(corners - centres[:, None], centres) + remainder
            # An input that is on its way acts later, when its response counts for more.
            reach = reach / self._fade**plants.depth
            remainder = remainder / self._fade**plants.depth

            rows = np.vstack([self._outputs, loop.drive[: len(loop.state) + m, : loop.size]])
            gains = self._summed(centres, rows, np.hstack([self._pushes, loop.into]))
            if self._takes_differences:
                gains = np.concatenate([gains, self._of_differences(centres, rows)], axis=-1)
            gains[:, -m:, : self._inputs.shape[1]] += abs(self._inputs)
            of_errors, of_plant = np.split(gains, [self._inputs.shape[1]], axis=-1)
            to_outputs, to_drive = np.split(of_plant, [len(found)], 1)
            drives = of_errors[:, len(found) :]
            around = np.nan_to_num(to_drive @ reach, nan=1e100).clip(max=1e100)
            is_small = abs(np.linalg.eigvals(around)).max(axis=-1) < 0.9
            around *= is_small[:, None, None]
            further = np.linalg.solve(np.eye(around.shape[-1]) - around, around @ drives)
            bounds = at_corners + to_outputs @ (2 * reach @ further + remainder @ drives)
            sums = bounds[..., : self._judged] @ self._weights
            allowed = self._effort.close_enough * found[:, : self._judged] @ self._weights
            holds = is_small & (sums <= allowed).all(axis=-1)
            proved = np.max([proved, *bounds[holds]], axis=0)
            pieces = pieces + int(holds.sum())

            flips = [corners[:, ends[:, a]] - corners[:, ~ends[:, a]] for a in range(ends.shape[1])]
            effects = to_drive @ np.array([self._reach(each, centres) for each in flips])
            blame = np.nan_to_num(np.einsum("abii->ba", effects))
            halved = (np.arange(len(plants.axes)) == blame.argmax(axis=1)[:, None])[~holds]
            low = low[~holds]
            high = high[~holds]
            least = np.vstack([least, low, np.where(halved, (low + high) / 2, low)])
            most = np.vstack([most, np.where(halved, (low + high) / 2, high), high])
        return proved, pieces

    def _reach(self, changes: Array, centres: Array) -> Array:
        """Of each piece: the most that these changes of its moves push, per unit of x and of u.

        A change of the dead time takes from one input what it gives to the next. So it pushes by
        the difference of two ticks, which the loop mostly cancels. Those get rows of their own.
        """
        if not self._takes_differences:
            return self._folded(abs(changes).max(axis=1))
        n = len(self._loop.state)
        m = self._loop.inputs
        by_age = changes[..., n:].reshape(*changes.shape[:-1], -1, m)
        acting = (
            abs(centres[..., n:]).reshape(len(centres), n, -1, m).sum(axis=(1, 3)).argmax(axis=1)
        )
        whole = by_age.sum(axis=-2, keepdims=True)
        is_older = np.arange(by_age.shape[-2]) >= acting[:, None]
        # Summation by parts, with the whole change on the input that acts most.
        of_differences = np.cumsum(by_age, axis=-2) - whole * is_older[:, None, None, :, None]
        plain = np.concatenate([changes[..., :n], whole[..., 0, :]], axis=-1)
        differenced = np.concatenate(
            [0 * changes[..., :n], abs(of_differences).sum(axis=-2)], axis=-1
        )
        return np.asarray(np.concatenate([abs(plain), differenced], axis=-2).max(axis=1))

    def _of_differences(self, moves: Array, rows: Array) -> Array:
        """The gains of a push on x that the next tick takes back."""
        into = self._loop.into
        changes = self._loop.changes(moves)[..., : self._loop.size]
        self._work += self._work_for(rows, into) * len(moves)
        onward = np.eye(self._loop.size) + changes
        later = self._sums(onward, rows, changes @ into)
        return np.asarray((abs(rows @ into) + later) / self._fade)

    def _sums(self, onward: Array, rows: Array, columns: Array) -> Array:
        """`columns` are s one tick after the error."""
        return summed_sizes(onward / self._fade, rows, columns / self._fade, self._blocks)

    def _folded(self, sizes: Array) -> Array:
        """Earlier inputs are no larger than the input can be, so their columns add up."""
        n = len(self._loop.state)
        m = self._loop.inputs
        inputs = sizes[..., n:].reshape(*sizes.shape[:-1], -1, m).sum(axis=-2)
        return np.concatenate([sizes[..., :n], inputs], axis=-1)

    def _at(self, points: Array, count: int | None = None) -> Array:
        moves = self._loop.plants.moves(points)
        return self._summed(moves, self._outputs, self._pushes[:, :count])

    def _work_for(self, rows: Array, pushes: Array) -> float:
        return 4.0 * self._blocks * pushes.size * len(rows) * max(self._loop.size, _LEAST_SIZE)

    def _summed(self, moves: Array, rows: Array, pushes: Array) -> Array:
        size = self._loop.size
        inputs = self._inputs[:, : pushes.shape[1]]
        inputs = np.pad(inputs, ((0, 0), (0, pushes.shape[1] - inputs.shape[1])))
        values = self._blocks * size * pushes.shape[1] * len(rows)
        self._work += self._work_for(rows, pushes) * len(moves)
        parts = []
        for part in np.array_split(
            moves, min(math.ceil(len(moves) * values / _VALUES_AT_ONCE), len(moves))
        ):
            changes = self._loop.changes(part)
            onward = np.eye(size) + changes[..., :size]
            columns = pushes + changes[..., size:] @ inputs
            parts.append(self._sums(onward, rows, columns))
        return np.concatenate(parts)


@np.errstate(all="ignore")
def summed_sizes(onward: Array, rows: Array, columns: Array, blocks: int) -> Array:
    """For each plant, row and column, a bound on the sum over k of |row onward^k column|.

    Ticks are taken in `blocks` blocks of one, then of two, and so on, each bounded by Cauchy and
    Schwarz. A block is short against the time that has passed, so little is lost.
    """
    plants, size, count = columns.shape
    total = np.zeros((plants, len(rows), count))
    start = abs(columns).max(axis=1)
    factor = np.tile(rows[:, None], (plants, 1, 1, 1))
    for doubling in range(_MOST_DOUBLINGS):
        later = columns
        leap = onward
        while later.shape[-1] < blocks * count:
            later = np.concatenate([later, leap @ later], axis=-1)
            leap = leap @ leap
        sizes = np.linalg.norm(factor @ later[:, None], axis=-2)
        total += math.sqrt(2**doubling) * sizes.reshape(plants, len(rows), -1, count).sum(axis=-2)
        columns = leap @ columns
        is_over = (abs(columns).max(axis=1) <= _NEGLIGIBLE * start).all(axis=-1)
        is_lost = ~(abs(leap).max(axis=(1, 2)) < 1e50)
        if (is_over | is_lost).all():
            break
        total[is_lost] = np.inf
        onward = onward * ~is_lost[:, None, None]
        columns[is_lost] = 0.0
        factor = np.concatenate([factor, factor @ onward[:, None]], axis=-2)
        if factor.shape[-2] > size:
            factor = np.asarray(np.linalg.qr(factor, mode="r"))
        onward = onward @ onward
    return np.where(is_over[:, None, None], total, np.inf)
