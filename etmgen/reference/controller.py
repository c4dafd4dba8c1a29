"""The reference controller: a rule in Python, with the bookkeeping that the C does around it."""

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design, as_linear, as_nonlinear
from etmgen.model.run_time_signals import SETPOINT, RunTimeSignal, first_values, without_setpoint
from etmgen.model.wiring import SafeInput
from etmgen.numeric import Array
from etmgen.reference.assessment import (
    Assessment,
    Before,
    ReferenceLaw,
    is_bad_sample,
    is_out_of_range,
    is_outside_its_range,
)
from etmgen.reference.averages import Averages, averages_after
from etmgen.reference.deliveries import Deliveries, counts_losses
from etmgen.reference.dither import dithered
from etmgen.reference.interface import Marks, SignalSetters, Status, Statuses, as_sample, as_signal
from etmgen.reference.lead import offer_of
from etmgen.reference.linear import DeadbandLaw, FeedbackLaw, LinearLaw
from etmgen.reference.link import Losses, Nodes, Predictor
from etmgen.reference.messages import Messenger
from etmgen.reference.rules import settle


def law_of(design: Design, widths: Array | None = None) -> ReferenceLaw:
    """`widths` take the place of a deadband's own."""
    if design.spec.has_nonlinear_rule:
        from etmgen.reference.nonlinear import NonlinearLaw  # imports sympy

        return NonlinearLaw(as_nonlinear(design))
    linear = as_linear(design)
    if design.traits.has_width or design.spec.sends == "measurement":
        return DeadbandLaw(linear, widths)
    return LinearLaw(linear)


class ReferenceController(SignalSetters):
    """The design's rule in plain Python, with the interface of the compiled C.

    With a link that predicts or sends measurements, it is both ends, and gives the applied input.
    """

    _follows_rule = True
    _makes_offers = True
    _dithers = True

    def __init__(self, design: Design) -> None:
        self.design = design
        self._law = law_of(design)
        gains = self._law.design.loop.compensator if isinstance(self._law, FeedbackLaw) else None
        self._takes_over = gains is not None and gains.integrates
        self.losses: Losses | None = None
        """For such a link. Those of a held input are the environment's."""
        self.reset()

    @property
    def memory(self) -> Array:
        return np.asarray(self._nodes.eta.sum(axis=-1)) if self._nodes else self._memory.copy()

    @property
    def estimator(self) -> Array:
        return self._estimator.copy()

    @property
    def averages(self) -> Array:
        """A deadband's filtered w and then a lead's means, as far as the design keeps them."""
        return self._averages.copy()

    @property
    def faults(self) -> Array:
        """The bad samples in a row, up to those that count as a failure."""
        if self.design.wiring.safe or self._nodes:
            return self._faults.copy()
        return self.messenger.faults.copy()

    def reset(self, runs: int | None = None) -> None:
        shape = () if runs is None else (runs,)
        wiring = self.design.wiring
        self._memory = np.full(shape, self.design.eta0)
        self._u_held = np.tile(wiring.first_input, (*shape, 1))
        self._averages = Averages.at_rest(self.design, self._u_held).joined
        self._must_update = np.full(shape, True)
        self._estimator = np.zeros((*shape, self._law.estimator_size))
        self._started = np.full(shape, False)
        firsts = first_values(self.design.spec, wiring)
        self._signals = {signal: np.tile(first, (*shape, 1)) for signal, first in firsts.items()}
        self._faults = np.zeros(shape)
        self._silence = np.zeros(shape, dtype=int)
        sends = self.design.spec.sends
        self._nodes = Nodes(self.design, shape) if sends == "measurement" else None
        self._models = [Predictor(self.design, shape) for _ in "ab" if sends == "prediction"]
        """The sender's and the receiver's."""
        self._must_update &= not self._nodes
        self._was_forced = np.full(shape, False)
        self._deliveries = Deliveries(self.design, shape) if counts_losses(self.design) else None
        self._hears_of_failure = np.full(shape, False)
        """Of a receiver that predicts."""
        self.messenger = Messenger(wiring, shape, self.design.link is not None)
        if self._nodes:
            self.messenger = self._nodes.messenger
        self.link: dict[str, Array] = {}

    def force_update(self, runs: ArrayLike = True) -> None:
        self._was_forced = self._was_forced | np.asarray(runs, dtype=bool)
        self._must_update = self._must_update | self._was_forced

    def _set_signal(self, signal: RunTimeSignal, values: ArrayLike) -> bool:
        design = self.design
        new = as_signal(design, signal, values, self._memory.shape)
        bad = is_out_of_range(design, new)
        if design.counts:
            new = signal.rounded(new, design.counts)
        if ends := signal.ends(design.wiring):
            bad = bad | ends.exclude(new, design.float_precision)
        old = self._signals[signal]
        new = np.where(bad[..., None], old, new)
        if signal is SETPOINT:
            self._estimator = self._law.shifted(self._estimator, new - old)
        self._signals[signal] = new
        return not bad.any()

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        sample = as_sample(x, (*self._memory.shape, self.design.n_outputs))
        sample = self.design.counts.sensed(sample) if self.design.counts else sample
        if self._nodes:
            return self._step_nodes(self._nodes, sample)
        wiring = self.design.wiring
        if self._deliveries:
            self._count_loss(self._deliveries)
        status = self._step(sample)
        own_updates = status == Status.UPDATE
        updates = own_updates
        is_bad = status == Status.FAULT
        if wiring.safe:
            resumes = self._watch_faults(wiring.safe, is_bad)
            updates = updates | resumes
            is_bad &= ~resumes
        if wiring.fault_ticks or np.any(self.messenger.repeats):
            sends = self.messenger.sends(updates, is_bad, self._was_forced)
            status = np.where(sends, Status.UPDATE, status).astype(np.int8)
            self.link["repeats_left"] = self.messenger.repeats_left
        if self._deliveries:
            self._deliveries.end_tick(own_updates, self.messenger.has_failed)
        self._was_forced = np.full(status.shape, False)
        if wiring.silent_ticks:
            self._silence = np.where(updates, 1, self._silence + 1)
            self._must_update = self._must_update | (self._silence >= wiring.silent_ticks)
        return status, self._predicted(updates, status) if self._models else self._u_held.copy()

    def _count_loss(self, deliveries: Deliveries) -> None:
        design = self.design
        loss = deliveries.begin_tick(self._was_forced, self._u_held)
        self._memory = loss.credit(design, self._memory)
        if isinstance(self._law, DeadbandLaw):
            self._averages = loss.averages(design, self._averages, self._law.widths)

    def _waits(self) -> Marks | bool:
        """Whether it must take over from the safe input before it runs again."""
        safe = self.design.wiring.safe
        return self._faults == safe.ticks if safe and self._takes_over else False

    def _watch_faults(self, safe: SafeInput, is_fault: Marks) -> Marks:
        """Gives where it takes over from the safe input."""
        design = self.design
        goes_safe = is_fault & (self._faults == safe.ticks - 1)
        resumes = np.asarray(self._waits() & ~is_bad_sample(design, self._before.sample))
        self._faults = np.minimum(self._faults + 1, safe.ticks) * (is_fault & ~resumes)
        self._u_held = np.where((self._faults == safe.ticks)[..., None], safe.input, self._u_held)
        if goes_safe.any():
            self._memory = np.where(goes_safe, design.eta0, self._memory)
            self._restart(goes_safe, 0.0, design.wiring.first_input, started=False)
        if resumes.any() and isinstance(self._law, FeedbackLaw):
            with np.errstate(over="ignore", invalid="ignore"):
                self._restart(resumes, self._law.taken_over(self._before), safe.input, started=True)
        return resumes

    def _restart(self, runs: Marks, estimator: Array | float, u: Array, started: bool) -> None:
        averages = Averages.at_rest(self.design, u).joined
        self._estimator = np.where(runs[..., None], estimator, self._estimator)
        self._averages = np.where(runs[..., None], averages, self._averages)
        self._started = np.where(runs, started, self._started)

    def _step_nodes(self, nodes: Nodes, sample: Array) -> tuple[Statuses, Array]:
        lost = self.losses(nodes.eta.shape) if self.losses else None
        with np.errstate(over="ignore", invalid="ignore"):
            self.link = nodes.step(sample, self._must_update, self._follows_rule, lost)
        self._must_update = np.full(self._must_update.shape, True)
        runs = self._step(self.link["received"]) != Status.FAULT
        if safe := self.design.wiring.safe:
            runs |= self._watch_faults(safe, ~runs & np.logical_not(self.link["waits"]))
        self.link["runs"] = runs
        self._must_update = self._was_forced = np.full(runs.shape, False)
        status = np.asarray(self.link["sends"].any(axis=-1), dtype=np.int8)
        return status, self._or_safe(self._u_held, runs)

    def _predicted(self, updates: Marks, status: Statuses) -> Array:
        sender, receiver = self._models
        sends = status == Status.UPDATE
        lost = sends & (self.losses(sends.shape) if self.losses else False)
        arrives = sends & ~lost
        has_failed = self.messenger.has_failed
        assert isinstance(self._law, FeedbackLaw)
        view = self._law.view(self._before)
        with np.errstate(over="ignore", invalid="ignore"):
            receiver.coast()
            sender.adopt(updates, view.state, view.steady_input, self._u_held)
            receiver.copy(arrives & ~has_failed, sender)
        self._hears_of_failure = np.where(arrives, has_failed, self._hears_of_failure)
        if self.design.spec.scenario.loss_reported:
            self.force_update(lost)
        if not self.losses:
            return self._u_held.copy()
        return self._or_safe(receiver.input, ~self._hears_of_failure)

    def _or_safe(self, u: Array, is_healthy: Marks) -> Array:
        link = self.design.link
        counts = self.design.counts
        if link is None or link.safe_input is None:
            return u.copy()
        safe = counts.input_at(link.safe_input) if counts else link.safe_input
        return np.where(is_healthy[..., None], u, safe)

    def _step(self, sample: Array) -> Statuses:
        u_before = self._u_held
        if self._models:
            self._u_held = self.link["kept"] = self._models[0].coast()
        self._before = before = Before(
            sample=sample,
            u_held=self._u_held,
            memory=self._memory,
            estimator=self._estimator,
            started=self._started,
            must_update=self._must_update,
            setpoint=self._signals[SETPOINT],
            u_before=u_before,
            other_signals=without_setpoint(self._signals),
            averages=self._averages,
        )
        with np.errstate(over="ignore", invalid="ignore"):
            assessment = self._law.assess(before)
            options = assessment.options
            asked = self._wants_update(assessment)
            fresh = assessment.wanted
            if self._dithers and isinstance(self._law, DeadbandLaw):
                fresh = dithered(self._law, self._averages, fresh)
            update, memory, command = settle(
                self.design, options, fresh, self._u_held, self._must_update, asked
            )
            is_free = update & ~self._must_update
            may_offer = self._makes_offers and self.design.lead and is_free.any()
            if may_offer and (offer := offer_of(self._law, before, assessment.wanted)):
                takes = is_free & offer.is_accepted
                command = np.where(takes[..., None], offer.u, command)
                memory = np.where(takes, offer.assessment.options.if_held, memory)
            status = np.asarray(update, dtype=np.int8)
            fault = assessment.fault | is_outside_its_range(self.design, sample) | self._waits()
            if fault.any():
                update = update & ~fault
                memory = np.where(fault, self._memory, memory)
                status[fault] = Status.FAULT
            self._u_held = np.where(update[..., None], command, self._u_held)
            if self._averages.size:
                limits = self.design.wiring.limits_after(u_before)
                moved = averages_after(
                    self.design, self._averages, assessment.wanted, self._u_held, limits
                )
                self._averages = np.where(fault[..., None], self._averages, moved)
            if self._estimator.size:
                remembered = self._law.remembered(before, self._u_held, update)
                self._estimator = np.where(fault[..., None], self._estimator, remembered)
                self._started = self._started | ~fault
        self._memory = memory
        self._must_update = fault
        return status

    def _wants_update(self, assessment: Assessment) -> Marks:
        return assessment.options.slack < 0
