"""A linear design's controller and true plant as matrices, counted from the operating point.

They are read off the reference, by giving it one unit of each signal.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from etmgen.design import Design, FeedbackDesign, as_linear
from etmgen.model.run_time_signals import FEEDFORWARD, other_signals_of
from etmgen.numeric import Array
from etmgen.reference.assessment import Before
from etmgen.reference.averages import Averages, average_sizes, averages_after
from etmgen.reference.lead import offered_input
from etmgen.reference.linear import FeedbackLaw
from etmgen.sim.scenario_environment import ScenarioEnvironment

_AnyDesign = TypeVar("_AnyDesign", bound=Design)

# What the matrices and the compiled loop account for. Whatever else a spec has, they do not.
_SECTIONS = "name parameters plant controller observer uncertain cost lyapunov trigger target"
_FEATURES = """plant.C plant.Ad plant.dead_time plant.operating_point plant.input_limits
    plant.sample_range controller.setpoint trigger.tolerance trigger.max_silence target.delay
    plant.wrap plant.rate_limit plant.safe_input controller.feedforward
    controller.pid.integral_limits controller.pid.measures link.loss link.acknowledged"""
_EFFECTS = """noise quantisation disturbances setpoints feedforward sensor_faults log lost_updates
    loss_burst plant"""
_RULES = "dynamic static envelope deadband"
_LINKS = "link input prediction measurement"
_KNOWN = {
    *f"{_SECTIONS} scenario {_FEATURES} float32 float64 int16 {_RULES} {_LINKS}".split(),
    *(f"scenario.{key}" for key in _EFFECTS.split()),
}


def is_plain_linear(design: Design) -> bool:
    spec = design.spec
    if any(signal is not FEEDFORWARD for signal in other_signals_of(spec)):
        return False
    used = {name for name, value in spec if value} | {*spec.features, *spec.effects}
    used.add(spec.sends or "input")
    return not spec.plant.dynamics and {*used, design.precision, design.rule} <= _KNOWN


class LawRows(NamedTuple):
    """Over the sample, setpoint, any feedforward, fields, the held input, and the one after."""

    view: Array
    """What the rule is given."""
    steady: Array
    """The input less the feedback on that."""
    change: Array
    """Of the fields, with no anti-windup."""


@lru_cache(maxsize=4)
def law_rows(design: Design, started: bool = True) -> LawRows:
    law = FeedbackLaw(as_linear(_centred(design)))
    m = design.n_inputs
    signals = len(design.wiring.tracked), len(FEEDFORWARD.signals(design.spec))
    ends = np.cumsum([design.n_outputs, *signals, law.estimator_size, m, m])
    sample, setpoint, feedforward, fields, held, after = np.hsplit(np.eye(ends[-1]), ends[:-1])
    flags = np.full(ends[-1], started)
    before = Before(sample, held, np.zeros(ends[-1]), fields, flags, flags, setpoint)
    if feedforward.size:
        before = replace(before, other_signals={FEEDFORWARD: feedforward})
    view = law.view(before)
    change = law.remembered(before, after, flags) - fields if law.estimator_size else fields
    return LawRows(view.state.T, (view.steady_input + 0 * held).T, change.T)


class AverageRows(NamedTuple):
    """Over the averages, the wanted input, an input u, and what the rule is given."""

    following: Array
    """The next averages, if the tick ends with u."""
    at_rest: Array
    """Likewise, if u is a clamped input."""
    offer: Array | None
    """If u is the held input."""


@lru_cache(maxsize=4)
def average_rows(design: FeedbackDesign) -> AverageRows:
    centred = _centred(design)
    m, views = centred.loop.rule_gain.shape
    ends = np.cumsum([sum(average_sizes(design)), m, m, views])
    averages, wanted, u, view = np.hsplit(np.eye(ends[-1]), ends[:-1])
    return AverageRows(
        following=averages_after(centred, averages, wanted, u, None).T,
        at_rest=Averages.at_rest(centred, u).joined.T,
        offer=offered_input(centred, averages, u, view, wanted).T if design.lead else None,
    )


class PlantRows(NamedTuple):
    carrier: Array
    """The next state, from the state and the latest inputs, newest first."""
    from_rate: Array
    """What it gains from a constant that is added to dx/dt."""

    def from_input(self, inputs: int) -> Array:
        """Likewise, of one that is added to u."""
        n = len(self.carrier)
        return np.asarray(self.carrier[:, n:].reshape(n, -1, inputs).sum(axis=1))

    def moved_by(self, load: tuple[Array, Array]) -> Array:
        return load[0] @ self.from_input(load[0].shape[-1]).T + load[1] @ self.from_rate.T


@lru_cache(maxsize=4)
def true_plant_rows(design: Design) -> PlantRows:
    # Counted from the operating point, the plant would no longer be the one that made the log.
    design = replace(design, spec=design.spec.changed("scenario", log=None))
    return PlantRows(*ScenarioEnvironment(_centred(design)).as_matrices())


def _centred(design: _AnyDesign) -> _AnyDesign:
    return replace(design, wiring=design.wiring.linear)
