"""Which multiples of a tolerance, or of a deadband's widths, are worth a try."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.design import FeedbackDesign, as_linear
from etmgen.design.certificates.tolerance import tolerance_level
from etmgen.numeric import Array
from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Widths
from etmgen.spec.sections import Trigger

# Of the tolerance that would just hold the largest error of a run.
_TOLERANCE_SCALES = np.geomspace(1e-4, 10, 11)
_WIDTH_SCALES = np.geomspace(1e-2, 1e2, 17)


@dataclass(frozen=True)
class Scales:
    at_one: dict[str, object]
    """The trigger's keys at a scale of 1."""
    first_tried: Sequence[float]
    most: float


UNSCALED = Scales({}, [1.0], 1.0)


def tolerance_scales(simulation: Simulation, most: float) -> Scales:
    """Of the spec's own tolerance, or else of one on the first signal."""
    design = as_linear(simulation.design)
    spec = design.spec
    first = next((each for each in spec.tracked if each in spec.watched), spec.watched[0])
    unit = spec.trigger.tolerance or {first.name: 1.0}
    level = _level_of(design, spec.trigger.model_copy(update={"tolerance": unit}))
    reach = math.sqrt(min(_largest_level(simulation), 1e100) / level)
    scales = list(reach * _TOLERANCE_SCALES) if reach else []
    as_written = 1.0 if spec.trigger.tolerance else 0.0
    return Scales({"tolerance": unit}, [*scales, as_written], most)


def width_scales(design: FeedbackDesign, keeps_tolerance: bool) -> Scales:
    widths = tuple(map(float, design.band.widths))
    unit = widths if len(widths) > 1 else widths[0]
    tolerance = design.spec.trigger.tolerance if keeps_tolerance else None
    most = _room_in_tolerance(design) if tolerance else math.inf
    return Scales({"deadband": unit, "tolerance": tolerance}, list(_WIDTH_SCALES), most)


def rule_levels(design: FeedbackDesign, triggers: Sequence[Trigger]) -> Array:
    """The level of V at which the design's rule would aim, with the tolerance of each trigger."""
    roots = np.sqrt([_level_of(design, trigger) for trigger in triggers])
    # In integers, rounding takes about the same part of any tolerance.
    taken = math.sqrt(_level_of(design, design.spec.trigger)) - math.sqrt(design.rule_level)
    return np.asarray(np.maximum(roots - taken, 0.0) ** 2)


def _level_of(design: FeedbackDesign, trigger: Trigger) -> float:
    spec = design.spec.model_copy(update={"trigger": trigger})
    return tolerance_level(spec, design.quadratic.extent(design.wiring.watched))


def _largest_level(simulation: Simulation) -> float:
    """Of V in any run, if every change is sent."""
    design = simulation.design
    peaks = [0.0]

    def see(samples: Samples) -> None:
        peaks.append(float(np.nanmax(design.V(samples.error), initial=0.0)))

    no_widths = np.zeros((len(simulation.runs.initial), len(design.spec.banded)))
    simulation.observe(Widths(no_widths), see)
    return max(peaks)


def _room_in_tolerance(design: FeedbackDesign) -> float:
    """By what factor the widths may grow. It is above 1 only where the spec gives them too."""
    tolerances = np.array(design.spec.watched_tolerances)
    room = tolerances - (design.settling.constant - design.band.strays)
    with np.errstate(divide="ignore"):
        factor = float((room / design.band.strays).min())
    # The widths are rounded to two digits, which can add 5%.
    return max(factor / 1.05, 1.0)
