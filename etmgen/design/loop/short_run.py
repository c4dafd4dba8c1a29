"""The one short simulation by which a design estimates its updates, or chooses between rules.

It runs a linear model with no limits, many runs side by side. Nothing is proved by it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array
from etmgen.rules import RuleTraits
from etmgen.synthesis.sampled.loop import Loop

Marks = NDArray[np.bool]


@dataclass(frozen=True, eq=False)
class HeldModel:
    """A loop whose receiver holds what it was last sent.

    With s its state, and w the held signal less the wanted one, rows are over (s, w, noise).
    """

    change: Array
    """What a tick adds to s."""
    wanted: Array
    view: Array
    """What the rule is given, besides w."""
    sample: Array
    """Before the noise."""

    @classmethod
    def of(cls, loop: Loop) -> Self:
        moves = loop.plants.moves(loop.plants.nominal[None])[0]
        on_fixed, on_drive, on_seen = loop.of_noise
        m = loop.inputs
        wanted = np.hstack([loop.input, on_drive[len(loop.state) :][:m]])
        wanted[:, loop.size : loop.size + m] = 0.0
        return cls(
            change=np.hstack([loop.changes(moves), on_fixed + loop.into @ moves @ on_drive]),
            wanted=wanted,
            view=np.hstack([loop.seen, on_seen])[:-m],
            sample=loop.C @ loop.state[:, : loop.size],
        )

    def over(self, ticks: int) -> Array:
        """From (s, w) to the s of so many ticks later, with no update and no noise."""
        size = len(self.change)
        change = self.change[:, : size + len(self.wanted)]
        one_tick = np.eye(change.shape[1]) + np.vstack([change, -self.wanted[:, :size] @ change])
        return np.asarray(np.linalg.matrix_power(one_tick, ticks)[:size])


class ShortRule(Protocol):
    owners: Marks
    """By sender and entry of w: whether that sender's message renews it."""

    def decide(self, view: Array, w: Array, ticks: int) -> Marks:
        """By run and sender, who sends. The decision stands for so many ticks."""
        ...


class WidthRule:
    def __init__(self, widths: Array) -> None:
        self._widths = widths
        self.owners = np.full((1, len(widths)), True)

    def decide(self, view: Array, w: Array, ticks: int) -> Marks:
        return np.asarray((abs(w) > self._widths).any(axis=-1, keepdims=True))


@dataclass
class IncrementRule:
    traits: RuleTraits
    forms: Array
    """Each sender's increment, as a form in (view, w)."""
    owners: Marks
    decay: float
    """Of eta, in a tick."""
    theta_in_ticks: float = 0.0
    level: float = 0.0
    """The V that the tolerance allows."""
    _eta: Array | float = 0.0

    def decide(self, view: Array, w: Array, ticks: int) -> Marks:
        seen = np.hstack([view, w])
        count = view.shape[-1]
        allowance = -self.level * math.expm1(-self.decay)
        held = np.vecdot(seen @ self.forms, seen).T + allowance
        fresh = np.vecdot(view @ self.forms[:, :count, :count], view).T + allowance
        leaked = math.exp(-self.decay * ticks) * self._eta if self.traits.keeps_credit else 0.0
        weight = ticks + self.theta_in_ticks if self.traits.has_eta else ticks
        sends = ~(leaked + weight * held >= 0)
        carried = 0.0 if self.traits.restarts else leaked
        self._eta = np.where(sends, carried + ticks * fresh, leaked + ticks * held)
        return np.asarray(sends)


class ShortRun:
    def __init__(self, model: HeldModel, rule: ShortRule, starts: Array) -> None:
        """`starts` has each run's s. The first tick sends, and is not counted."""
        self._model = model
        self._rule = rule
        self._s = starts
        self._held: Array | None = None

    @np.errstate(all="ignore")
    def updates(self, decisions: int, stride: int = 1) -> Array:
        """Each sender's, a run, without noise. A decision is taken once in `stride` ticks."""
        onward = self._model.over(stride).T
        no_noise = np.zeros((len(self._s), len(self._model.sample)))
        total = np.zeros(len(self._rule.owners))
        for _ in range(decisions):
            sends, w = self._decided(no_noise, stride)
            self._s = np.hstack([self._s, w]) @ onward
            total += sends.mean(axis=0)
        return total

    @np.errstate(all="ignore")
    def noisy_updates(self, ticks: int, noise_on: Callable[[Array], Array]) -> Array:
        """The same, tick by tick, with the noise that this function gives for each sample."""
        total = np.zeros(len(self._rule.owners))
        for _ in range(ticks):
            noise = noise_on(self._s @ self._model.sample.T)
            sends, w = self._decided(noise, 1)
            self._s = self._s + np.hstack([self._s, w, noise]) @ self._model.change.T
            total += sends.mean(axis=0)
        return total

    def _decided(self, noise: Array, ticks: int) -> tuple[Marks, Array]:
        """Who sends, and w after that."""
        model = self._model
        given = np.hstack([self._s, np.zeros((len(noise), len(model.wanted))), noise])
        wanted = given @ model.wanted.T
        held = wanted if self._held is None else self._held
        sends = self._rule.decide(given @ model.view.T, held - wanted, ticks)
        self._held = np.where(sends @ self._rule.owners, wanted, held)
        return sends, self._held - wanted
