"""What a link adds to the reference: the receiver's model, and the sensor nodes."""

import math
from collections.abc import Callable

import numpy as np

from etmgen.design import Design
from etmgen.design.common.link import Sender
from etmgen.numeric import Array, quadratic
from etmgen.reference.averages import low_pass
from etmgen.reference.deliveries import Deliveries, counts_losses
from etmgen.reference.interface import Marks
from etmgen.reference.messages import Messenger
from etmgen.reference.rules import Options
from etmgen.reference.sampling import hold_transition

Losses = Callable[[tuple[int, ...]], Marks]
"""Draws which messages of a tick would be lost, in that shape."""


class Predictor:
    def __init__(self, design: Design, runs: tuple[int, ...]) -> None:
        n = design.n_states
        self._design = design
        moves = hold_transition(design.A, design.B, design.step, design.is_discrete)[:n]
        self._closed = moves[:, :n] + moves[:, n:] @ design.K
        self._state = np.zeros((*runs, n))
        self._steady = np.tile(design.wiring.u_op, (*runs, 1))

    def coast(self) -> Array:
        self._state = self._state @ self._closed.T
        return self.input

    def adopt(self, where: Marks, state: Array, steady: Array, u: Array) -> None:
        if self._design.counts:
            steady = u - state @ self._design.K.T
        self._state = np.where(where[..., None], state, self._state)
        self._steady = np.where(where[..., None], steady, self._steady)

    def copy(self, where: Marks, sender: "Predictor") -> None:
        self._state = np.where(where[..., None], sender._state, self._state)
        self._steady = np.where(where[..., None], sender._steady, self._steady)

    @property
    def input(self) -> Array:
        design = self._design
        u = np.clip(
            self._steady + self._state @ design.K.T, *(design.wiring.limits or (None, np.inf))
        )
        if counts := design.counts:
            u = counts.rounded_input(u)
        return np.asarray(u)


def width_options(error: Array, widths: Array) -> Options:
    """Of a node's deadband. The slack is a share of its width."""
    slack = (widths * (1 + 1e-9) - abs(error)) / np.where(widths > 0, widths, 1.0)
    none = np.zeros(slack.shape[:-1])
    return Options(slack.min(axis=-1), none, none, none)


def node_options(
    design: Design, node: Sender, y: Array, sent: Array, eta: Array, filtered_w: Array
) -> Options:
    """`y`, `sent` and `filtered_w` are the node's own."""
    if node.share is None:
        if_held = low_pass(filtered_w, sent - y, design.memory_share)
        return width_options(if_held, np.array(node.widths))
    none = np.zeros_like(eta)
    M = node.share.M
    decay = design.lambda_ * design.step
    earned = -math.expm1(-decay) * node.share.level
    held, fresh = (
        quadratic(M, np.concatenate([y, e], axis=-1)) + earned for e in (sent - y, 0 * y)
    )
    if not design.traits.keeps_credit:
        return Options(held, none, none, none)
    leaked = math.exp(-decay) * eta
    slack = leaked + (1 + design.theta / design.step) * held
    return Options(slack, leaked + held, leaked + fresh, none)


def node_faults(design: Design, node: Sender, y: Array) -> Marks:
    """`y` is the whole sample, as the converter gives it."""
    with np.errstate(over="ignore", invalid="ignore"):
        y = y.astype(design.float_precision)
        least, most = design.wiring.ranges.samples if design.wiring.ranges else (-np.inf, np.inf)
        ends = np.array([least, most]).astype(design.float_precision)
        is_good = (ends[0] <= y) & (y <= ends[1]) & (abs(y) < design.sample_limit)
    return np.asarray(~is_good[..., [*node.rows]].all(axis=-1))


class Nodes:
    """The sensor nodes and what the receiver has of them. Nodes lie along the last axis."""

    def __init__(self, design: Design, runs: tuple[int, ...]) -> None:
        assert design.link
        self._design = design
        self._link = design.link
        shape = (*runs, len(self._link.senders))
        share = self._link.senders[0].share
        self.eta = np.full(shape, share.eta0 if share else 0.0)
        self._sent, self._received = np.zeros((2, *runs, design.n_outputs))
        if design.counts:
            self._sent += design.counts.sample_zero
        self._filtered_w = np.zeros((*runs, design.n_outputs))
        self._must = np.full(shape, True)
        self._silence = np.zeros(shape)
        self._unheard = np.full(shape, np.inf)
        self._hears_of_failure = np.full(shape, False)
        self._was_lost = np.full(shape, False)
        self._deliveries: list[Deliveries] = []
        if counts_losses(design):
            self._deliveries = [Deliveries(design, runs) for _ in self._link.senders]
        self._ticks = 0
        self.messenger = Messenger(design.wiring, shape, has_link=True)
        self.widths: Array | None = None
        """Of a deadband in place of the design's rule, by run and sample."""
        self.memory_share = design.memory_share
        """That deadband's, which may have no memory."""

    def step(self, y: Array, forced: Marks, by_rule: bool, lost: Marks | None) -> dict[str, Array]:
        """What the trace keeps. `received` is NaN while the receiver's controller waits."""
        design = self._design
        updates, faults = np.full((2, *self.eta.shape), False)
        lost = np.full(faults.shape, False) if lost is None else lost
        was_forced = forced[..., None] | self._was_lost
        self._count_losses(was_forced)
        for index, node in enumerate(self._link.senders):
            rows = [*node.rows]
            at = (..., index)
            own = y[..., rows]
            sent = self._sent[..., rows]
            filtered_w = self._filtered_w[..., rows]
            if self.widths is None:
                options = node_options(design, node, own, sent, self.eta[at], filtered_w)
            else:
                if_held = low_pass(filtered_w, sent - own, self.memory_share)
                options = width_options(if_held, self.widths[..., rows])
            faults[at] = node_faults(design, node, y)
            is_asked = forced | self._must[at] | (by_rule & (options.slack < 0))
            updates[at] = is_asked & ~faults[at]
            following = np.where(updates[at], options.if_updated, options.if_held)
            self.eta[at] = np.where(faults[at], self.eta[at], following)
            self._sent[..., rows] = np.where(updates[at][..., None], own, sent)
            moved = low_pass(filtered_w, self._sent[..., rows] - own, self.memory_share)
            self._filtered_w[..., rows] = np.where(faults[at][..., None], filtered_w, moved)
        sends = self.messenger.sends(updates, faults, was_forced)
        for index, deliveries in enumerate(self._deliveries):
            deliveries.end_tick(updates[..., index], self.messenger.has_failed[..., index])
        self._was_lost = sends & lost & design.spec.scenario.loss_reported
        self._silence = np.where(updates, 1, self._silence + 1)
        self._must = faults | (by_rule & (self._silence >= (design.wiring.silent_ticks or np.inf)))
        self._must |= self._was_lost
        # A period has no heartbeat, so its receiver counts only bad samples as silence.
        is_counted = faults | by_rule
        return {
            "sends": sends,
            "updates": updates,
            "faults": faults,
            "eta": self.eta.copy(),
            "sent": self._sent.copy(),
            "filtered_w": self._filtered_w.copy(),
        } | self._receive(sends & ~lost, is_counted)

    def _count_losses(self, was_forced: Marks) -> None:
        for index, deliveries in enumerate(self._deliveries):
            node = self._link.senders[index]
            rows = [*node.rows]
            loss = deliveries.begin_tick(was_forced[..., index], self._sent[..., rows])
            self.eta[..., index] = loss.credit(self._design, self.eta[..., index])
            if self.memory_share < 1:
                widths = np.array(node.widths) if self.widths is None else self.widths[..., rows]
                filtered_w = self._filtered_w[..., rows]
                self._filtered_w[..., rows] = loss.filtered(filtered_w, self.memory_share, widths)

    def _receive(self, arrives: Marks, is_counted: Marks) -> dict[str, Array]:
        has_failed = self.messenger.has_failed
        for index, node in enumerate(self._link.senders):
            rows = [*node.rows]
            takes = (arrives & ~has_failed)[..., [index]]
            self._received[..., rows] = np.where(
                takes, self._sent[..., rows], self._received[..., rows]
            )
        self._hears_of_failure[...] = np.where(arrives, has_failed, self._hears_of_failure)
        self._unheard[...] = np.where(arrives, 0, self._unheard + is_counted)
        is_silent = np.minimum(self._unheard, self._ticks) >= (self._link.timeout_ticks or np.inf)
        self._ticks += 1
        has_trouble = (is_silent | self._hears_of_failure).any(axis=-1)
        waits = np.isinf(self._unheard).any(axis=-1) & ~has_trouble
        received = np.where((has_trouble | waits)[..., None], np.nan, self._received)
        return {"received": received, "waits": waits}
