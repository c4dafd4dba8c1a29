"""The proof over the whole box, and what an error at every tick can add to sqrt(V) there.

The next s is Gz, and G is affine in a plant's moves. Each promise says that a form in z, its slack,
is not negative. The slack is concave in the moves, but those are not linear in the parameters, so
the corners of the box prove nothing.

1. On a piece of the box, the moves are the interpolation of its corners plus a remainder. Along
   each axis that is at most an eighth of the second derivative times the width squared. Interval
   arithmetic on the spec's formulas bounds the derivatives of A and B, and Duhamel's formula
   carries them through the exponential (`PlantSet.remainders`). A dead time that follows parameters
   can pass a whole tick inside a piece. The time for which an input acts then has a kink, and
   differs from its chord by at most a quarter of the span of its slopes.
2. If at each corner any such remainder uses at most `_MOST_USED` of the slack, then by concavity
   both promises hold on the piece.
3. A piece that fails is halved. A corner with too little slack joins the design, which starts anew.

Past `_MOST_WORK`, the certificate is only checked on the plants that `worst.py` tries.

Errors at every tick are paid from the slack that is left, z'Lz. Use coordinates where P = I, and
write (v, w) = Yz. If an error adds e to the next s and n to (v, w), either promise loses at most

    2 z'f + |e|^2 + n'M+ n,    for f = G'e + Y'Mn,

where M+ is the positive part of M. Since 2 z'f - z'Lz <= f'L^-1 f, W gains at most a constant
gamma^2 in a tick, and the bound on sqrt(V) rises by at most gamma / sqrt(1 - rho). `error_gains`
takes the largest gamma over the pieces. That gives G7's figure for noise, and D.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from etmgen.numeric import Array
from etmgen.synthesis.sampled.certificate import LoopForms

# Remainders may use this share of a corner's slack. The rest bounds the effect of errors.
_MOST_USED = 0.6
# In corners times the cube of their forms' size, as a clock would differ between machines.
_MOST_WORK = 2e8
_LEAST_SIZE = 10
_CORNERS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Cover:
    """Corners that between them stand for every plant; or else the plants that were tried."""

    moves: Array
    remainders: Array
    used: Array
    pieces: int
    """0 if it is no proof."""

    @classmethod
    def of_points(cls, certificate: LoopForms, points: Array) -> "Cover":
        plants = certificate.loop.plants
        moves = plants.moves(points)
        return cls(moves, 0 * moves, np.zeros(len(moves)), int(not plants.axes))


class Violation(Exception):
    """The proof has met plants that leave too little slack."""

    def __init__(self, points: Array) -> None:
        self.points = points


class _Corners:
    """In the terms in which each slack is the identity. The first axis is the promise."""

    def __init__(self, certificate: LoopForms, moves: Array) -> None:
        loop = certificate.loop
        values, vectors = np.linalg.eigh(certificate.slacks(moves))
        self.margins = values[..., 0].min(axis=0)
        self.ball = certificate.whitening @ vectors / np.sqrt(values.clip(1e-30))[..., None, :]
        self.next = (np.eye(*loop.fixed.shape) + loop.changes(moves)) @ self.ball
        self.effect = np.linalg.norm(loop.into.T @ self.next, axis=-1)
        self.cause = np.linalg.norm(loop.drive @ self.ball, axis=-1)


def prove(certificate: LoopForms, least_margin: float) -> Cover | None:
    """None if it would take too long. Raises Violation."""
    loop = certificate.loop
    plants = certificate.loop.plants
    least, most = plants.smooth_pieces
    ends = np.array([*itertools.product([False, True], repeat=len(plants.axes))])
    room = _MOST_WORK / max(loop.size + loop.inputs, _LEAST_SIZE) ** 3
    sizes = np.linalg.norm(loop.into, axis=0)
    parts = []
    pieces = 0
    while len(least):
        count = max(_CORNERS_AT_ONCE // len(ends), 1)
        low, least = np.split(least, [count])
        high, most = np.split(most, [count])
        points = np.where(ends, high[:, None], low[:, None]).reshape(-1, len(plants.axes))
        points, index = np.unique(points, axis=0, return_inverse=True)
        if (room := room - len(points) - 2 * len(low) * len(plants.axes)) < 0:
            return None
        moves = plants.moves(points)
        index = index.reshape(len(low), -1)
        corners = _Corners(certificate, moves)
        if (fails := corners.margins < least_margin).any():
            raise Violation(points[fails][np.argsort(corners.margins[fails])])
        by_axis = plants.remainders(low, high).clip(max=1e100)
        # How far each axis's remainder can move each state, by promise, piece and corner.
        moved = np.einsum("baij,pbcj->pbcai", by_axis, corners.cause[:, index])
        crossed = 2 * np.einsum("pbcai,pbci->pbca", moved, corners.effect[:, index])
        used = (crossed.sum(axis=-1) + (moved.sum(axis=-2) @ sizes).clip(max=1e100) ** 2).max(
            axis=0
        )
        holds = used.max(axis=1) <= _MOST_USED

        remainders = np.zeros_like(moves)
        shares = np.zeros(len(moves))
        np.maximum.at(remainders, index[holds], by_axis[holds].sum(axis=1)[:, None])
        np.maximum.at(shares, index[holds], used[holds])
        kept = np.unique(index[holds])
        parts.append((moves[kept], remainders[kept], shares[kept]))
        pieces += int(holds.sum())

        blame = crossed.max(axis=(0, 2))
        widths = (high - low) / np.maximum(plants.most - plants.least, 1e-300)
        blame = np.where(by_axis.max(axis=(1, 2, 3))[:, None] < 1e100, blame, widths)
        halved = (np.arange(len(plants.axes)) == blame.argmax(axis=1)[:, None])[~holds]
        low = low[~holds]
        high = high[~holds]
        middle = (low + high) / 2
        least = np.vstack([least, low, np.where(halved, middle, low)])
        most = np.vstack([most, np.where(halved, middle, high), high])
    moves, remainders, shares = map(np.concatenate, zip(*parts, strict=True))
    return Cover(moves, remainders, shares, pieces)


def error_gains(
    certificate: LoopForms,
    cover: Cover,
    pushes: Array,
    misreadings: Array,
    drives: Array,
    resting: int,
) -> tuple[Array, Array]:
    """What an error of size 1 at every tick adds to the bound on sqrt(V), for every plant.

    The first kind adds a column of `pushes` to s, and that of `misreadings` to (v, w). The second
    adds what the plant makes of a column of `drives`. The model rests at the first `resting`.
    """
    loop = certificate.loop
    M = certificate.M
    n = loop.into.shape[1]
    count = pushes.shape[1]
    # Unit pushes on the plant stand for the remainders of the second kind.
    columns = np.hstack([certificate.root @ pushes, loop.into])
    misread = np.pad(misreadings, ((0, 0), (0, n)))
    scale = np.sqrt(abs(np.diag(M)))
    values, vectors = np.linalg.eigh(M / scale / scale[:, None])
    squares = np.sum((np.sqrt(values.clip(0))[:, None] * vectors.T * scale @ misread) ** 2, axis=0)
    of_misreading = np.pad(loop.seen.T @ M @ misread, ((0, 0), (0, drives.shape[1])))
    squares = np.pad(squares, (0, drives.shape[1]))
    model = loop.plants.moves(loop.plants.nominal[None])
    gains = np.zeros(len(squares))
    for start in range(0, len(cover.moves), _CORNERS_AT_ONCE):
        part = slice(start, start + _CORNERS_AT_ONCE)
        corners = _Corners(certificate, cover.moves[part])
        moves = cover.moves[part]
        driven = loop.into @ np.concatenate(
            [(moves - model) @ drives[:, :resting], moves @ drives[:, resting:]], axis=-1
        )
        added = np.concatenate([np.broadcast_to(columns, (len(moves), *columns.shape)), driven], -1)
        crossed = np.linalg.norm(corners.next.mT @ added + corners.ball.mT @ of_misreading, axis=-2)
        moved = np.einsum("cij,pcj->pci", cover.remainders[part], corners.cause)
        crossed += np.einsum("pci,cik->pck", moved, abs(loop.into.T @ added))
        total = crossed**2 / (1 - cover.used[part, None]) + np.sum(added**2, axis=-2) + squares
        gains = np.maximum(gains, np.sqrt(total.max(axis=(0, 1)) / certificate.promise.leak))
    first, of_plant, second = np.split(gains, [count, count + n])
    return first, second + (of_plant @ cover.remainders @ abs(drives)).max(axis=0)
