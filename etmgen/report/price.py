"""What another trigger would save: the suggested tolerance, or `rule: auto`."""

from collections.abc import Iterator

import numpy as np

from etmgen.design import Design, as_linear
from etmgen.design.auto.choice import saving_by_auto
from etmgen.errors import InputError
from etmgen.report.text import figure
from etmgen.sim.simulation import Simulation

# `design` must stay quick: this is about two seconds.
_MOST_TICKS = 6000
_MOST_VALUES = 1_000_000
_WORTH_TELLING = 2


def price_of_tolerance(design: Design) -> Iterator[str]:
    """Nothing if the scenario would take long. The design's own note has an estimate."""
    suggested = design.advised_tolerance
    if suggested is None or design.spec.plant.dynamics:
        return
    by_name = {
        signal.name: float(size)
        for signal, size in zip(design.spec.watched, suggested, strict=True)
    }
    spec = design.spec.changed("trigger", tolerance=by_name)
    try:
        now = Simulation.of(design)
        if now.runs.ticks > min(_MOST_TICKS, _MOST_VALUES // now.runs.initial.size):
            return
        old = now.run()
        new = now.with_spec(spec.changed("lyapunov", time_limit=2.0), retune=True).run()
    except InputError:
        return
    before, after = (each.updates / each.runs / each.duration for each in (old, new))
    cost = (
        f"{new.cost / old.cost:.3g} times the cost" if new.cost and old.cost else "no finite cost"
    )
    yield (
        f"On the scenario, that tolerance gives {figure(after)} updates a second in place of "
        f"{figure(before)}, at {cost} (simulated). A smaller one trades less of each."
    )


def saving_of_auto(design: Design) -> Iterator[str]:
    """For a spec that could have it, if a quick search finds half the messages or fewer."""
    spec = design.spec
    trigger = spec.trigger
    is_plain = not (design.choice or trigger.memory or trigger.lead or trigger.deadband)
    if not (is_plain and trigger.tolerance and design.is_guaranteed) or spec.plant.dynamics:
        return
    try:
        with np.errstate(all="ignore"):
            saving = saving_by_auto(as_linear(design), _WORTH_TELLING)
    except (ArithmeticError, ValueError):
        # The design stands, even if its numbers are beyond this estimate.
        return
    if saving >= _WORTH_TELLING:
        yield (
            f"`rule: auto` keeps this tolerance with about {float(f'{saving:.1g}'):.0f} "
            "times fewer messages (estimated)."
        )
