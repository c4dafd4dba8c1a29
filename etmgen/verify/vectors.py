"""Records ticks of the Python controller for the self-test. It needs no compiler."""

from dataclasses import replace

import numpy as np

from etmgen.codegen.extras import ExactTick, Vector, self_test_files
from etmgen.design import Design
from etmgen.formats import FloatFormat
from etmgen.model.run_time_signals import RunTimeSignal, signals_of
from etmgen.model.wiring import Ends
from etmgen.numeric import Array, at_least
from etmgen.reference.averages import averages_after
from etmgen.reference.controller import ReferenceController, law_of
from etmgen.reference.interface import Marks, Status
from etmgen.reference.rules import settle
from etmgen.sim.environment import Environment
from etmgen.sim.loop import Trace, run_in_chunks, signals_in, with_signals
from etmgen.sim.scenario import SEED, spread_of_states
from etmgen.verify.agreement import errors_of_averages
from etmgen.verify.end_scripts import record_end_calls
from etmgen.verify.exact_vectors import record_exact_ticks
from etmgen.verify.kinds import checks_of
from etmgen.verify.lead_margins import OfferMargins
from etmgen.verify.replay import Replay, Ticks

_TICKS = 40
_PER_KIND = 4
# A decision must be this many margins from borderline.
_CLEARANCE = 4


class _DisturbedEnvironment(Environment):
    """The model, thrown about every few ticks, so that the rule updates even at a short step."""

    def __init__(self, design: Design, states: Array) -> None:
        super().__init__(design, law_of(design).plant())
        self._states = states
        self._random = np.random.default_rng(SEED)

    def sense(self, tick: int, x: Array) -> Array:
        if tick % 8 == 7:
            x[:] = self._random.permutation(self._states)
        return super().sense(tick, x)

    def requests(self, tick: int) -> Marks | None:
        return np.full(len(self._states), tick % 8 == 4)

    def signals(self, tick: int) -> dict[RunTimeSignal, Array]:
        if tick != _TICKS // 2:
            return {}
        return {
            signal: signal.trial_values(self._wiring, self._states[::-1])
            for signal in signals_of(self.design.spec)
        }


def recorded_self_tests(design: Design) -> dict[str, str]:
    """The files of the self-test, or with a link those of each end's."""
    sends = design.spec.sends
    # A vector holds neither a node's state nor, in floats, a prediction's.
    has_vectors = sends != "measurement" and (sends != "prediction" or design.counts)
    vectors = record_vectors(design) if has_vectors else []
    return self_test_files(design, vectors, record_end_calls(design))


def record_vectors(design: Design) -> list[Vector] | list[ExactTick]:
    """A few clear holds, updates, offers and forced updates; or in integers, a whole run."""
    if design.counts:
        return record_exact_ticks(design)
    states = spread_of_states(design)
    reference = ReferenceController(design)
    trace = next(
        run_in_chunks(reference, _DisturbedEnvironment(design, states), states, _TICKS, _TICKS)
    )
    with np.errstate(all="ignore"):
        ticks = Replay(design, checks_of(design)).see(_in_target_type(design, trace))
        updates, clear, expected, tolerance = _outcomes(design, ticks)
    forced = ticks.before.must_update
    u_held = ticks.before.u_held
    trace = ticks.trace
    vectors = []
    offers = _takes_offer(ticks, updates)
    for kind in (~updates, updates & ~forced & ~offers, offers, forced):
        places = np.argwhere(kind & clear)
        chosen = np.unique(np.linspace(0, len(places) - 1, min(_PER_KIND, len(places)), dtype=int))
        for tick, run in places[chosen]:
            at = tick, run
            before = ticks.before.memory[at], u_held[at], bool(forced[at]), trace.estimator[at]
            sizes = np.array([float(at_least(size, 2)) for size in tolerance[at]])
            outcome = bool(updates[at]), expected[at], sizes
            signals = {signal: values[at] for signal, values in signals_in(trace).items()}
            averages = ticks.before.averages[at]
            vectors.append(Vector(*before, averages, signals, trace.y[at], *outcome))
    return vectors


def _in_target_type(design: Design, trace: Trace) -> Trace:
    """Each tick is then judged from a state that the C can hold exactly."""
    nearest = FloatFormat(design.precision).nearest
    arrays = trace.y, trace.u, trace.memory, trace.estimator, trace.averages
    y, u, memory, estimator, averages = (nearest(np.nan_to_num(array)) for array in arrays)
    signals = {signal: nearest(values) for signal, values in signals_in(trace).items()}
    rounded = replace(trace, y=y, u=u, memory=memory, estimator=estimator, averages=averages)
    return with_signals(rounded, signals)


def _takes_offer(ticks: Ticks, updates: Marks) -> Marks:
    if not ticks.lead:
        return np.full(updates.shape, False)
    return updates & ~ticks.before.must_update & ticks.lead.offer.is_accepted


def _outcomes(design: Design, ticks: Ticks) -> tuple[Marks, Marks, Array, Array]:
    trace = ticks.trace
    before = ticks.before
    assessment = ticks.assessment
    margins = ticks.margins
    options = assessment.options
    wanted = assessment.wanted
    updates, memory, command = settle(
        design, options, wanted, before.u_held, before.must_update, options.slack < 0
    )
    clear = before.must_update | (abs(options.slack) > _CLEARANCE * margins.slack)
    clear &= ~margins.may_fault & (trace.status != Status.FAULT) & (trace.t[:-1, None] > 0)
    clear &= ~margins.rounding.shift.any(axis=-1)

    if limits := ticks.limits:
        distance = np.minimum(abs(wanted - limits.least), abs(wanted - limits.most))
        is_new = (abs(command - before.u_held) > _CLEARANCE * margins.input).any(axis=-1)
        clear &= (distance > _CLEARANCE * margins.input).all(axis=-1)
        clear &= (options.slack >= 0) | is_new | before.must_update
    of_command = margins.input
    of_memory = margins.memory
    if lead := ticks.lead:
        is_made = updates & ~before.must_update
        clear &= ~is_made | _is_clear(design, lead, ticks.limits)
        takes = _takes_offer(ticks, updates)
        command = np.where(takes[..., None], lead.offer.u, command)
        memory = np.where(takes, lead.offer.assessment.options.if_held, memory)
        of_command = np.where(takes[..., None], lead.input, of_command)
        of_memory = np.where(takes, lead.memory, of_memory)
    u = np.where(updates[..., None], command, before.u_held)
    estimator = ticks.law.remembered(before, u, updates)
    averages = averages_after(design, before.averages, wanted, u, ticks.limits)
    expected = np.concatenate([u, memory[..., None], estimator, averages], axis=-1)

    u_error = of_command * updates[..., None]
    spill = abs(ticks.law.remembered(before, u + u_error, updates) - estimator)
    estimator_error = margins.rounding.estimator + design.n_inputs * spill
    averages_error = errors_of_averages(design, ticks, u)
    averages_error += abs(
        averages_after(design, before.averages, wanted, u + u_error, ticks.limits) - averages
    )
    parts = [u_error, of_memory[..., None], estimator_error, averages_error]
    format = FloatFormat(design.precision)
    tolerance = 2 * np.concatenate(parts, axis=-1) + format.error(2) * abs(expected)
    rounded = format.nearest(np.where(clear[..., None], expected, 0.0))
    return updates, clear, rounded, tolerance + 2 * format.tiny


def _is_clear(design: Design, lead: OfferMargins, limits: Ends | None) -> Marks:
    """Whether the answer to the offer is far from borderline."""
    offer = lead.offer
    is_clear = abs(offer.assessment.options.slack) > _CLEARANCE * lead.slack
    least, most = limits or (-design.sample_limit, design.sample_limit)
    distance = np.minimum(abs(offer.u - least), abs(offer.u - most))
    return np.asarray(is_clear & (distance > _CLEARANCE * lead.input).all(axis=-1))
