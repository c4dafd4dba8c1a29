"""The one short simulation by which a design estimates its updates, or chooses between rules.

It runs a linear model, many runs side by side along the last axis. Nothing is proved by it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from etmgen.design.loop.held_model import HeldModel
from etmgen.design.loop.short_rules import Marks, ShortLead, ShortRule, of_entries
from etmgen.numeric import Array

# Of a matrix's entries. Most of a long dead time's are zero.
_SPARSE_BELOW = 0.12

NoiseOn = Callable[[Array], Array]
"""The error of each sample, from the sample."""
Limits = tuple[Array, Array]


class Coasting(NamedTuple):
    """A receiver that runs a model between messages."""

    closed: Array
    gain: Array


class Integrals(NamedTuple):
    """The rows of s that stand still while they would wind up, and that stay within their caps."""

    rows: list[int]
    signs: Array
    """Of what each does to its input."""
    caps: Limits | None


@dataclass(frozen=True, eq=False)
class Fittings:
    """What the C does around its rule. Signals are columns, counted from the operating point."""

    limits: Limits | None = None
    integrals: Integrals | None = None
    silent_ticks: Array | float = math.inf
    """The most from one update to the next; for all runs, or for each."""
    count: Array | None = None
    """An update sends whole multiples of this."""
    coasting: Coasting | None = None
    most_change: Array | None = None
    """Of the input in a tick. Each tick of a ramp is an update, so it needs a stride of 1."""
    extra_messages: Array | None = None
    """Over a lossy link, as short_messages.py gives them. They are counted among the updates."""


class Counted(NamedTuple):
    updates: Array
    """By sender and run."""
    squares: Array
    """By watched row and run, summed over the ticks."""
    distances: Array
    """With a log, by run: the largest distance of its output from the last run's."""


class Logged(NamedTuple):
    """A log's disturbance on the one output."""

    values: Iterable[Array]
    """By decision and run."""
    on_watched: Array
    """A column: what one unit of it adds to each watched row."""


class ShortRun:
    def __init__(
        self,
        model: HeldModel,
        rule: ShortRule,
        starts: Array,
        fittings: Fittings | None = None,
        lead: ShortLead | None = None,
    ) -> None:
        """`starts` has a row with each run's s. The first tick sends, and is not counted."""
        self._model = model
        self._rule = rule
        self._fittings = fittings or Fittings()
        self._lead = lead
        self._all = np.zeros((model.change.shape[1], len(starts)))
        edges = np.cumsum([model.size, len(model.wanted), len(model.sample)])
        self.state, self._w, self._noise, self.given = np.split(self._all, edges)
        """A caller may change the state and what is given, in place."""
        self.state[:] = starts.T
        self._seen = np.vstack([model.wanted, model.view])
        self._memory = rule.first_memory(len(starts))
        self._held: Array | None = None
        self._predicted = np.zeros((len(model.view), len(starts)))
        self._silence = np.zeros((len(rule.owners), len(starts)))
        self._age = np.zeros(self._silence.shape, dtype=int)
        self._has_heartbeat = bool(np.isfinite(self._fittings.silent_ticks).any())

    def updates(self, decisions: int, stride: int = 1, noise_on: NoiseOn | None = None) -> Array:
        """Each sender's, a run. A decision is taken once in `stride` ticks."""
        return np.asarray(self.counted(decisions, stride, noise_on).updates.mean(axis=-1))

    @np.errstate(all="ignore")
    def counted(
        self,
        decisions: int,
        stride: int,
        noise_on: NoiseOn | None,
        watched: Array | None = None,
        logged: Logged | None = None,
    ) -> Counted:
        model = self._model
        dense = model.over(stride)
        is_sparse = np.count_nonzero(dense) < _SPARSE_BELOW * dense.size
        onward = scipy.sparse.csr_array(dense) if is_sparse else dense
        updates = np.zeros_like(self._silence)
        squares = np.zeros((0 if watched is None else len(watched), self._all.shape[1]))
        distances = np.zeros(self._all.shape[1])
        disturbances = iter(logged.values if logged else ())
        on_watched: Array | float = 0.0
        for _ in range(decisions):
            if logged:
                disturbance = next(disturbances)
                output = model.sample @ self.state + disturbance
                self._noise[:] = disturbance + (noise_on(output) if noise_on else 0.0)
                on_watched = logged.on_watched * disturbance
                distances = np.maximum(distances, abs(output[0] - output[0, -1]))
            elif noise_on:
                self._noise[:] = noise_on(model.sample @ self.state)
            sends, excess = self._decide(stride)
            updates += sends
            if (extra := self._fittings.extra_messages) is not None:
                before = np.where(sends, 0, self._age)
                self._age = before + stride
                updates += extra.take(self._age, mode="clip") - extra.take(before, mode="clip")
            if watched is not None:
                squares += (watched @ self._all + on_watched) ** 2
            following = np.asarray(onward @ self._all)
            if integrals := self._fittings.integrals:
                self._restrain(integrals, following, excess)
            self.state[:] = following
        return Counted(updates, squares * stride, distances)

    def hold(self, signal: Array) -> None:
        """Sends that, whatever the rule says. The rule and the lead start anew from it."""
        self._held = np.broadcast_to(signal, self._w.shape).copy()
        self._memory = np.zeros_like(self._memory)
        if self._lead:
            self._lead.restart(np.array(True), self._held)

    def excess(self) -> Array:
        """The held signal less the one that is wanted now."""
        held = 0.0 if self._held is None else self._held
        return np.asarray(held - self._model.wanted @ self._all)

    @np.errstate(all="ignore")
    def skip(self, ticks: int, frozen: slice) -> None:
        """So many ticks pass with no decision, and with those rows of s as they are."""
        change = self._model.change.copy()
        change[frozen] = 0.0
        self._w[:] = self.excess()
        self.state[:] = replace(self._model, change=change).over(ticks) @ self._all

    def _restrain(self, integrals: Integrals, following: Array, excess: Array | None) -> None:
        rows = integrals.rows
        if excess is not None:
            winds_up = integrals.signs * (following[rows] - self.state[rows]) * excess > 0
            following[rows] = np.where(winds_up, self.state[rows], following[rows])
        if integrals.caps:
            following[rows] = following[rows].clip(*integrals.caps)

    def _decide(self, ticks: int) -> tuple[Marks, Array | None]:
        """Sets w. Gives who sends and, if any run is clamped, how far beyond the limits each is."""
        rule = self._rule
        seen = self._seen @ self._all
        wanted = seen[: len(self._w)]
        view = seen[len(self._w) :]
        held = self._kept(wanted, view, ticks)
        limits = self._limits()
        w = held - wanted
        keeps, if_held = rule.if_held(self._memory, view, w, ticks)
        sent, if_sent = self._plain_update(wanted, view, ticks)
        is_free: Marks | bool = True
        if self._has_heartbeat:
            is_free = self._silence < self._fittings.silent_ticks
            keeps &= is_free
        if self._lead:
            offer = self._lead.offer(wanted, view, rule.mirrored(self._memory, w), ticks)
            offer = self._in_counts(offer)
            takes, if_offered = rule.if_held(self._memory, view, offer - wanted, ticks)
            takes &= is_free & _is_within(limits, offer)
            sent = np.where(takes, offer, sent)
            if_sent = np.where(takes, if_offered, if_sent)
        self._memory = np.where(rule.of_memory(keeps), if_held, if_sent)
        self._held = np.where(of_entries(rule.owners, keeps), held, sent)
        sends = ~keeps
        excess = self._clamp(limits, wanted, held, sends, is_free)
        self._w[:] = self._held - wanted
        if self._has_heartbeat:
            self._silence = np.where(sends, 0.0, self._silence) + ticks
        if self._fittings.coasting:
            self._predicted = np.where(sends, view, self._predicted)
        return sends, excess

    def _kept(self, wanted: Array, view: Array, ticks: int) -> Array:
        """What the receiver applies if nothing is sent."""
        if self._held is None:
            self._predicted = view
            return self._in_counts(wanted)
        if not (coasting := self._fittings.coasting):
            return self._held
        before = self._predicted
        self._predicted = np.linalg.matrix_power(coasting.closed, ticks) @ before
        return np.asarray(self._held + coasting.gain @ (self._predicted - before))

    def _plain_update(self, wanted: Array, view: Array, ticks: int) -> tuple[Array, Array]:
        """What is sent without an offer, and the rule's memory after that."""
        rule = self._rule
        count = self._fittings.count
        if count is None:
            return wanted, rule.if_sent(self._memory, view, ticks)
        nearest = self._in_counts(wanted)
        fits, _ = rule.if_held(self._memory, view, nearest - wanted, ticks)
        sent = np.where(fits, nearest, nearest + np.copysign(count, wanted - nearest))
        return sent, rule.if_held(self._memory, view, sent - wanted, ticks)[1]

    def _in_counts(self, values: Array) -> Array:
        count = self._fittings.count
        return values if count is None else np.round(values / count) * count

    def _limits(self) -> Limits | None:
        """Of this tick."""
        limits = self._fittings.limits
        change = self._fittings.most_change
        if change is None:
            return limits
        held = np.zeros_like(self._w) if self._held is None else self._held
        if limits is None:
            return held - change, held + change
        return (held - change).clip(*limits), (held + change).clip(*limits)

    def _clamp(
        self, limits: Limits | None, wanted: Array, held: Array, sends: Marks, is_free: Marks | bool
    ) -> Array | None:
        """Overrules the rule in the runs whose wanted input is beyond the limits."""
        inside = _is_within(limits, wanted)
        if limits is None or np.all(inside):
            return None
        assert self._held is not None
        beyond = np.logical_not(inside)
        clamped = wanted.clip(*limits)
        is_new = (clamped != held).any(axis=0) | np.logical_not(is_free)
        np.copyto(sends, is_new, where=beyond)
        np.copyto(self._held, clamped, where=beyond)
        np.copyto(self._memory, 0.0, where=beyond)
        if self._lead:
            self._lead.restart(beyond, clamped)
        return np.asarray(wanted - clamped)


def _is_within(limits: Limits | None, values: Array) -> Marks | bool:
    if limits is None:
        return True
    least, most = limits
    inside = (least <= values) & (values <= most)
    return inside if len(inside) == 1 else np.asarray(inside.all(axis=0, keepdims=True))
