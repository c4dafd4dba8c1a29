"""The whole loop from tick to tick, counted from rest.

Its state s is the plant's, then the controller's fields, then the earlier inputs that still act.
With w the input less what an update would send, z = (s, w).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from etmgen.model.plant_set import PlantSet
from etmgen.numeric import Array

# Of the fastest mode's change in a tick.
_STILL = 1e-13


class TickMaps(NamedTuple):
    """A controller, as rows over the sample, its fields, the input before and after, and r."""

    view: Array
    """What the rule is given."""
    wanted: Array
    stored: Array
    feedforwards: int = 0
    """So many columns come after those of r."""


@dataclass(frozen=True, eq=False)
class Loop:
    """The next s is s + fixed z + into moves drive z, for a plant's `moves`. Rows are over z."""

    plants: PlantSet
    C: Array
    fixed: Array
    into: Array
    drive: Array
    seen: Array
    """(v, w): all that the increment can depend on."""
    state: Array
    input: Array
    of_setpoint: tuple[Array, Array, Array]
    """What a setpoint, counted from the operating point, adds to `fixed`, `drive` and `seen` z."""
    of_noise: tuple[Array, Array, Array]
    """The same for an error of the sample."""
    of_feedforward: tuple[Array, Array, Array]
    """The same for the feedforward. They have no columns if there is none."""

    @classmethod
    def of(cls, plants: PlantSet, maps: TickMaps, C: Array) -> Self:
        n = C.shape[1]
        f = len(maps.stored)
        m = len(maps.wanted)
        size = n + f + m * plants.depth
        r = maps.wanted.shape[1] - len(C) - f - 2 * m
        edges = [n, n + f, size, size + m, size + m + r]
        x, fields, earlier, w, setpoint, noise = np.split(np.eye(edges[-1] + len(C)), edges)
        known = [C @ x + noise, fields, earlier[:m] if plants.depth else 0 * w]
        u = maps.wanted @ np.vstack([*known, 0 * w, setpoint]) + w
        given = np.vstack([*known, u, setpoint])
        inputs = np.vstack([u, earlier])
        fixed = np.vstack([0 * x, maps.stored @ given - fields, inputs[: len(earlier)] - earlier])
        drive = np.vstack([x, inputs])
        seen = np.vstack([maps.view @ given, w])
        of_z = slice(size + m)
        of_setpoint = slice(size + m, edges[-1] - maps.feedforwards)
        of_added = slice(of_setpoint.stop, edges[-1])
        of_noise = slice(edges[-1], None)
        return cls(
            plants,
            C,
            fixed=fixed[:, of_z],
            into=np.eye(size, n),
            drive=drive[:, of_z],
            seen=seen[:, of_z],
            state=x[:, of_z],
            input=u[:, of_z],
            of_setpoint=(fixed[:, of_setpoint], drive[:, of_setpoint], seen[:, of_setpoint]),
            of_noise=(fixed[:, of_noise], drive[:, of_noise], seen[:, of_noise]),
            of_feedforward=(fixed[:, of_added], drive[:, of_added], seen[:, of_added]),
        )

    @property
    def size(self) -> int:
        return len(self.fixed)

    @property
    def inputs(self) -> int:
        return len(self.input)

    @property
    def view(self) -> Array:
        """v, as rows over s."""
        return self.seen[: -self.inputs, : self.size]

    def changes(self, moves: Array) -> Array:
        """What a tick adds to s. Unlike the next s, it keeps its digits however short the step."""
        return np.asarray(self.fixed + self.into @ moves @ self.drive)

    def change_at(self, point: Array) -> Array:
        return np.asarray(self.changes(self.plants.moves(point[None]))[0])

    def rests(self, points: Array) -> Array:
        """For each plant, where (s, u) rests per unit of each setpoint, and then of each load."""
        fixed, drive, _ = self.of_setpoint
        return self._rests(points, fixed, drive, self.loaded)

    def feedforward_rests(self, points: Array) -> Array:
        """The same per unit of each feedforward. Unlike a load, it is part of u."""
        fixed, drive, _ = self.of_feedforward
        return self._rests(points, fixed, drive, self.loaded[:, :0])

    def _rests(self, points: Array, fixed: Array, drive: Array, loads: Array) -> Array:
        moves = self.plants.moves(points)
        n = len(self.state)
        for_loads = ((0, 0), (0, loads.shape[1]))
        forcing = np.pad(fixed, for_loads) + self.into @ moves @ np.hstack([drive, loads])
        s = -np.linalg.solve(self.changes(moves)[..., : self.size], forcing)
        u = self.input[:, : self.size] @ s + np.pad(drive[n : n + self.inputs], for_loads)
        return np.concatenate([s, u], axis=-2)

    @property
    def loaded(self) -> Array:
        """What a load on each input adds to `drive z`."""
        each = np.tile(np.eye(self.inputs), (self.plants.depth + 1, 1))
        return np.pad(each, ((len(self.state), 0), (0, 0)))

    def decays(self, points: Array) -> Array:
        """For each plant, by how much the log of a squared norm falls in a tick, if all update."""
        with np.errstate(over="ignore", invalid="ignore"):
            changes = self.changes(self.plants.moves(points))[..., : self.size]
        # A plant that overflows within a tick counts as one that grows very fast.
        changes[~(abs(changes) < 1e100).all(axis=(1, 2))] = 1e100
        roots = np.linalg.eigvals(changes)
        # Otherwise rounding would decide whether a mode that never moves is stable.
        roots *= abs(roots) > _STILL * abs(roots).max(axis=-1, keepdims=True)
        return np.asarray(
            -np.log1p(np.max(2 * roots.real + abs(roots) ** 2, axis=-1).clip(1e-12 - 1))
        )

    def with_last_change(self, outputs: Array) -> Self:
        """With one more state for each row over x: by how much that changed in the last tick."""
        count = len(outputs)

        def wider(rows: Array) -> Array:
            return np.insert(rows, [self.size] * count, 0.0, axis=1)

        def longer(rows: Array) -> Array:
            return np.pad(rows, ((0, count), (0, 0)))

        forgets = -np.eye(count, self.size + count + self.inputs, self.size)
        return replace(
            self,
            fixed=np.vstack([wider(self.fixed), forgets]),
            into=np.vstack([self.into, outputs]),
            of_setpoint=(longer(self.of_setpoint[0]), *self.of_setpoint[1:]),
            of_noise=(longer(self.of_noise[0]), self.of_noise[1], self.of_noise[2]),
            of_feedforward=(longer(self.of_feedforward[0]), *self.of_feedforward[1:]),
            drive=wider(self.drive),
            seen=wider(self.seen),
            state=wider(self.state),
            input=wider(self.input),
        )

    def in_terms_of(self, root: Array, input_sizes: Array | None = None) -> Self:
        """With root s as its state, for a triangular root, and with w in units of those sizes."""
        ball = scipy.linalg.block_diag(
            scipy.linalg.solve_triangular(root, np.eye(self.size)),
            np.eye(self.inputs) if input_sizes is None else np.diag(input_sizes),
        )
        rows = {name: getattr(self, name) @ ball for name in ("drive", "seen", "state", "input")}
        of_setpoint = root @ self.of_setpoint[0], self.of_setpoint[1], self.of_setpoint[2]
        of_noise = root @ self.of_noise[0], self.of_noise[1], self.of_noise[2]
        fixed = root @ self.fixed @ ball
        into = root @ self.into
        return replace(
            self,
            fixed=fixed,
            into=into,
            of_setpoint=of_setpoint,
            of_noise=of_noise,
            of_feedforward=(root @ self.of_feedforward[0], *self.of_feedforward[1:]),
            **rows,
        )


def fall(P: Array, changes: Array) -> Array:
    """V less the next V, as a form in z. Either argument may be a stack."""
    size, columns = changes.shape[-2:]
    moved = P @ changes
    crossed = np.eye(columns, size) @ moved
    return np.asarray(-crossed - crossed.mT - changes.mT @ moved)


def padded(forms: Array, size: int) -> Array:
    """A form in s, or a stack of them, as a form in z."""
    extra = (0, size - forms.shape[-1])
    return np.pad(forms, [*[(0, 0)] * (forms.ndim - 2), extra, extra])
