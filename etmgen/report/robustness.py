"""What a wrong model does, in words and as JSON: over the uncertain set, and the input's gain."""

import math
from dataclasses import asdict

from etmgen.experiments.gain_range import GAINS, STARTS, GainRange
from etmgen.experiments.over_the_set import OnPlant, OverTheSet
from etmgen.numeric import counted
from etmgen.report.text import figure
from etmgen.sim.simulation import Simulation


def set_sentence(simulation: Simulation, result: OverTheSet) -> str:
    def score(item: OnPlant) -> float:
        value = simulation.whole_score(item)
        return math.inf if value is None else value

    plants = result.plants
    runs = len(simulation.runs.initial)
    rates = [item.updates_per_second for item in plants]
    dearest = max(plants, key=score)
    where = ", ".join(f"{name} = {value:.4g}" for name, value in dearest.plant.items())
    cost = f"a run has no finite cost with {where}"
    if math.isfinite(score(dearest)):
        name = "cost" if simulation.is_driven else "cost ratio"
        least = min(map(score, plants))
        cost = f"a {name} of {figure(least)} to {figure(score(dearest))}, highest with {where}"
    elif not (simulation.is_driven or simulation.start_levels.any()):
        cost = "no cost"
    some = f", with {result.runs} of the {runs} runs each" if result.runs < runs else ""
    return (
        f"{figure(min(rates))} to {figure(max(rates))} updates a second, and {cost} (simulated on "
        f"the model, {counted(result.corners, 'corner')} and {len(plants) - 1 - result.corners} "
        f"plants inside{some})"
    )


def set_record(result: OverTheSet | None) -> dict[str, object] | None:
    return asdict(result) if result else None


def gain_text(found: GainRange) -> str:
    if found.least is None:
        return "none"
    least = f"{found.least:g}" + (" or less" if found.least == GAINS[0] else "")
    return f"{least} to {found.most:g}" + (" or more" if found.most == GAINS[-1] else "")


GAIN_LEGEND = (
    "The factors on the plant's input with which the model, undisturbed, still comes to rest. "
    f"They are tried from {GAINS[0]:g} to {GAINS[-1]:g}. computed: from the poles. "
    f"estimated: simulated from {STARTS} starts. Neither is a guarantee."
)
