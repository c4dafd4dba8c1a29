"""The rules and the lead, as the short simulation runs them. Runs lie along the last axis."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array
from etmgen.rules import RuleTraits

Marks = NDArray[np.bool]


class ShortRule(Protocol):
    """Each decision stands for `ticks` ticks. What the rule remembers is kept by the caller."""

    owners: Marks
    """By sender and entry of w: whether that sender's message renews it."""

    def first_memory(self, runs: int) -> Array: ...

    def if_held(self, memory: Array, view: Array, w: Array, ticks: int) -> tuple[Marks, Array]:
        """Which senders would keep this w, and the memory after that."""
        ...

    def if_sent(self, memory: Array, view: Array, ticks: int) -> Array:
        """The memory after the wanted signal was sent."""
        ...

    def mirrored(self, memory: Array, w: Array) -> Array:
        """What a lead's `mirror` acts on."""
        ...

    def of_memory(self, senders: Marks) -> Marks:
        """Those marks, for each row of the memory."""
        ...


def over_ticks(share: Array, ticks: int) -> Array:
    """By which a filter moves in so many ticks."""
    return share if ticks == 1 else 1 - (1 - share) ** ticks


def of_entries(owners: Marks, senders: Marks) -> Marks:
    """Each sender's marks, for its entries of w."""
    return senders if len(owners) == 1 else senders[owners.argmax(axis=0)]


@dataclass
class WidthRule:
    widths: Array
    """By entry of w and run."""
    share: Array
    """By which each run's memory moves in a tick."""
    owners: Marks
    _shares: dict[int, Array] = field(default_factory=dict)

    def first_memory(self, runs: int) -> Array:
        return np.zeros((len(self.widths), runs))

    def if_held(self, memory: Array, view: Array, w: Array, ticks: int) -> tuple[Marks, Array]:
        filtered = memory + self._share(ticks) * (w - memory)
        inside = abs(filtered) <= self.widths
        if len(inside) == 1:
            return inside, filtered
        return np.array([inside[own].all(axis=0) for own in self.owners]), filtered

    def if_sent(self, memory: Array, view: Array, ticks: int) -> Array:
        return memory - self._share(ticks) * memory

    def mirrored(self, memory: Array, w: Array) -> Array:
        return np.where(self.share < 1, memory, w)

    def of_memory(self, senders: Marks) -> Marks:
        return of_entries(self.owners, senders)

    def _share(self, ticks: int) -> Array:
        if ticks not in self._shares:
            self._shares[ticks] = over_ticks(self.share, ticks)
        return self._shares[ticks]


@dataclass
class IncrementRule:
    traits: RuleTraits
    forms: Array
    """Each sender's increment, as a form in (view, w)."""
    owners: Marks
    decay: float
    """Of eta, in a tick."""
    theta_in_ticks: float = 0.0
    level: Array | float = 0.0
    """The V that the tolerance allows, or a column with each sender's."""

    def first_memory(self, runs: int) -> Array:
        return np.zeros((len(self.owners), runs))

    def if_held(self, memory: Array, view: Array, w: Array, ticks: int) -> tuple[Marks, Array]:
        increment = self._increment(np.concatenate([view, w]))
        leaked = self._leaked(memory, ticks)
        weight = ticks + self.theta_in_ticks if self.traits.has_eta else ticks
        return leaked + weight * increment >= 0, leaked + ticks * increment

    def if_sent(self, memory: Array, view: Array, ticks: int) -> Array:
        carried = 0.0 if self.traits.restarts else self._leaked(memory, ticks)
        return carried + ticks * self._increment(view)

    def mirrored(self, memory: Array, w: Array) -> Array:
        return w

    def of_memory(self, senders: Marks) -> Marks:
        return senders

    def _increment(self, seen: Array) -> Array:
        forms = self.forms[:, : len(seen), : len(seen)]
        allowance = -self.level * math.expm1(-self.decay)
        return np.asarray(np.einsum("sir,ir->sr", forms @ seen, seen) + allowance)

    def _leaked(self, eta: Array, ticks: int) -> Array | float:
        return math.exp(-self.decay * ticks) * eta if self.traits.keeps_credit else 0.0


@dataclass
class ShortLead:
    """As `LeadGains`, with a value for each run. A share of 1 is no mean."""

    mean_share: Array
    slope: Array
    mirror: Array
    extra_gain: Array | None
    """L - K, by input, entry of the view and run."""
    _mean: Array | float = 0.0
    _mean_of_mean: Array | float = 0.0
    _shares: dict[int, Array] = field(default_factory=dict)

    def offer(self, wanted: Array, view: Array, mirrored: Array, ticks: int) -> Array:
        """It advances the means."""
        if ticks not in self._shares:
            self._shares[ticks] = over_ticks(self.mean_share, ticks)
        share = self._shares[ticks]
        self._mean = mean = self._mean + share * (wanted - self._mean)
        self._mean_of_mean = self._mean_of_mean + share * (mean - self._mean_of_mean)
        offer = mean + self.slope * (mean - self._mean_of_mean) - self.mirror * mirrored
        if self.extra_gain is not None:
            offer += np.einsum("ivr,vr->ir", self.extra_gain, view)
        return offer

    def restart(self, runs: Marks, clamped: Array) -> None:
        self._mean = np.where(runs, clamped, self._mean)
        self._mean_of_mean = np.where(runs, clamped, self._mean_of_mean)
