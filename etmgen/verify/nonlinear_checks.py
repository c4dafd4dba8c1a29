"""The checks of a nonlinear design. Its margins come from a running error analysis of the step."""

from dataclasses import replace

import numpy as np

from etmgen.design import NonlinearDesign
from etmgen.design.claims.nonlinear_decay import NonlinearDecay
from etmgen.formats import Bounded, FloatFormat
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, is_out_of_range
from etmgen.reference.interface import Marks
from etmgen.reference.nonlinear import NonlinearLaw
from etmgen.sim.loop import Trace
from etmgen.step.run import BoundedRun
from etmgen.verify.bound_checks import BoundCheck
from etmgen.verify.margins import MEMORY_ROUNDINGS, Margins, TickErrors
from etmgen.verify.measures import NonlinearLevel
from etmgen.verify.replay import Checker, Ticks, Trial

# The analysis is of first order, and the compiler may arrange sums in its own way.
_SAFETY = 2


class NonlinearChecks:
    def __init__(self, design: NonlinearDesign) -> None:
        self.design = design
        self.law = NonlinearLaw(design)
        self.moving_inputs = np.asarray(design.K.any(axis=1))

    def envelope(self) -> Checker:
        return BoundCheck("envelope", self.design, NonlinearDecay, NonlinearLevel(self.design))

    def disturbed(self) -> list[Checker]:
        return []

    def trials(self) -> list[Trial]:
        return []

    def in_region(self, ticks: Ticks) -> Marks:
        return self.design.covers(ticks.trace.y)

    def coverage(self, duration: float) -> list[str]:
        return []

    def margins(
        self, before: Before, assessment: Assessment, trace: Trace, old_setpoint: Array
    ) -> Margins:
        design = self.design
        format = FloatFormat(self.design.precision)
        parts = self.design.parts
        ports = parts.ports
        x_error = format.unit * abs(before.sample) + format.tiny
        values = {
            ports.state: before.sample,
            ports.u_held: before.u_held,
            parts.x_held: before.estimator,
        }
        values |= {parts.memory: before.memory[..., None]} if parts.memory else {}
        run = BoundedRun(format, values, {ports.state: x_error}).execute([parts.feedback])
        wanted = run.bounded(ports.wanted)
        held = self._look_ahead(run.execute([parts.if_held]), before.u_held)
        fresh = self._look_ahead(run.execute([parts.if_fresh]), wanted.value)
        leak_error = MEMORY_ROUNDINGS * format.unit * before.memory
        unknown = held.doubt | fresh.doubt | _is_near_limit(design, wanted)
        if design.beta is not None:
            leak = run.execute(parts.leak[:1]).bounded(parts.leak_rate)
            leak_error = leak_error + design.step * leak.error[..., 0]
            unknown = unknown | leak.doubt

        errors = [np.nan_to_num(each.error[..., 0], nan=0.0) for each in (held, fresh)]
        slack = _SAFETY * (leak_error + (1 + design.theta / design.step) * errors[0])
        # Whether the fresh look-ahead is needed at all can hang on a borderline decision.
        unknown |= (abs(assessment.options.slack) <= slack) & is_out_of_range(design, fresh.value)
        kept = x_error[..., : design.estimator_size]
        return Margins(
            slack=slack,
            memory=_SAFETY * (leak_error + np.maximum(*errors)),
            input=_SAFETY * wanted.error,
            must_fault=is_out_of_range(design, before.sample) | (assessment.fault & ~unknown),
            may_fault=assessment.fault | unknown,
            unknown=unknown,
            rounding=TickErrors(x_error, wanted.error, kept, np.zeros_like(kept)),
        )

    def _look_ahead(self, run: BoundedRun, u: Array) -> Bounded:
        design = self.design
        middle, found = map(run.bounded, (design.parts.middle, design.parts.increment))
        error = found.error + design.step * _reference_error(design, middle.value, u)
        found = replace(found, error=error)
        near = _is_near_limit(design, middle) | _is_near_limit(design, found)
        return replace(found, doubt=found.doubt | near)


def _reference_error(design: NonlinearDesign, x: Array, u: Array) -> Array:
    """The Python rule takes its supply from f, k and V in doubles, and terms can cancel there."""
    model = design.loop.model
    doubles = FloatFormat("float64")
    no_doubt = np.full(x.shape[:-1], False)
    at = Bounded(x, doubles.unit * abs(x), no_doubt)
    slope = model.on_states(*model.gradient).bounded(doubles, at)
    total = np.zeros(x.shape[:-1])
    wanted = model.on_states(*model.feedback).bounded(doubles, at)
    for inputs in (Bounded(u, 0 * u, no_doubt), wanted):
        rate = model.plant.f.bounded(doubles, at, inputs)
        total += np.vecdot(abs(slope.value), rate.error) + np.vecdot(slope.error, abs(rate.value))
    return np.nan_to_num(2 * total, nan=0.0)[..., None]


def _is_near_limit(design: NonlinearDesign, found: Bounded) -> Marks:
    distance = abs(abs(found.value) - design.sample_limit)
    return np.asarray((distance <= _SAFETY * found.error).any(axis=-1))
