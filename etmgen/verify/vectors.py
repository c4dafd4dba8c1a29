"""Records ticks of the Python controller for the self-test. It needs no compiler."""

from dataclasses import replace

import numpy as np

from etmgen.codegen.extras import ExactTick, Vector
from etmgen.design import Design
from etmgen.formats import FloatFormat
from etmgen.model.run_time_signals import RunTimeSignal, signals_of
from etmgen.numeric import Array, at_least
from etmgen.reference.controller import ReferenceController, law_of
from etmgen.reference.interface import Marks, Status
from etmgen.reference.rules import settle
from etmgen.sim.environment import Environment
from etmgen.sim.loop import Trace, run_in_chunks, signals_in, with_signals
from etmgen.sim.scenario import SEED, spread_of_states
from etmgen.verify.exact_vectors import record_exact_ticks
from etmgen.verify.kinds import checks_of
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


def record_vectors(design: Design) -> list[Vector] | list[ExactTick]:
    """A few clear holds, updates and forced updates; or in integers, a whole run."""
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
    for kind in (~updates, updates & ~forced, forced):
        places = np.argwhere(kind & clear)
        chosen = np.unique(np.linspace(0, len(places) - 1, min(_PER_KIND, len(places)), dtype=int))
        for tick, run in places[chosen]:
            at = tick, run
            before = trace.memory[at], u_held[at], bool(forced[at]), trace.estimator[at]
            sizes = np.array([float(at_least(size, 2)) for size in tolerance[at]])
            outcome = bool(updates[at]), expected[at], sizes
            signals = {signal: values[at] for signal, values in signals_in(trace).items()}
            vectors.append(Vector(*before, signals, trace.y[at], *outcome))
    return vectors


def _in_target_type(design: Design, trace: Trace) -> Trace:
    """Each tick is then judged from a state that the C can hold exactly."""
    nearest = FloatFormat(design.precision).nearest
    arrays = trace.y, trace.u, trace.memory, trace.estimator
    y, u, memory, estimator = (nearest(np.nan_to_num(array)) for array in arrays)
    signals = {signal: nearest(values) for signal, values in signals_in(trace).items()}
    return with_signals(replace(trace, y=y, u=u, memory=memory, estimator=estimator), signals)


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

    if limits := design.wiring.limits:
        distance = np.minimum(abs(wanted - limits.least), abs(wanted - limits.most))
        is_new = (abs(command - before.u_held) > _CLEARANCE * margins.input).any(axis=-1)
        clear &= (distance > _CLEARANCE * margins.input).all(axis=-1)
        clear &= (options.slack >= 0) | is_new | before.must_update
    u = np.where(updates[..., None], command, before.u_held)
    estimator = ticks.law.remembered(before, u, updates)
    expected = np.concatenate([u, memory[..., None], estimator], axis=-1)

    u_error = margins.input * updates[..., None]
    spill = abs(ticks.law.remembered(before, u + u_error, updates) - estimator)
    estimator_error = margins.rounding.estimator + design.n_inputs * spill
    parts = [u_error, margins.memory[..., None], estimator_error]
    format = FloatFormat(design.precision)
    tolerance = 2 * np.concatenate(parts, axis=-1) + format.error(2) * abs(expected)
    rounded = format.nearest(np.where(clear[..., None], expected, 0.0))
    return updates, clear, rounded, tolerance + 2 * format.tiny
