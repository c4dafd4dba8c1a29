"""When there is no certificate: which plant is at fault, and what would work."""

from etmgen.design.certificates.sampled.problem import SampledProblem
from etmgen.design.certificates.sampled.search import MOST_STATES, most_states
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.errors import InputError
from etmgen.formats import FloatFormat, PrecisionLimit
from etmgen.numeric import at_most
from etmgen.offers import Offer, Sacrifice, falling, rising
from etmgen.spec import Spec
from etmgen.spec.dead_time import too_much_dead_time
from etmgen.spec.narrowing import narrower_ranges
from etmgen.spec.usual_offers import (
    deadband_hint,
    deadband_rule,
    is_step_fixed,
    other_step,
    wider_float,
    with_the_deadband,
)

# With fewer times the nominal dead time on their way, the states are mostly that one's doing.
_MOSTLY_THE_RANGE = 2


def too_large(loop: FeedbackLoop) -> InputError:
    spec = loop.spec
    size = loop.closed.size
    pending = loop.plants.depth * loop.closed.inputs
    most = most_states(spec)
    cause = f"the whole loop has {size} states, and the solver takes {most}"
    if most < MOST_STATES:
        cause += " of such a loop within its time limit"
    others = deadband_hint(spec)
    if size <= MOST_STATES:
        others += "; or raise lyapunov.time_limit, and wait"
    deadband = deadband_rule(spec, "needs no solver")
    has_dead_time = spec.plant.dead_time or (spec.uncertain and spec.uncertain.dead_time)
    ticks = (most - size + pending) // loop.closed.inputs
    if not has_dead_time or ticks < 1:
        fix = "reduce the model; or keep `cost` alone, with no observer, delay or integral action"
        return InputError.at((spec.sampled_keys or ["plant"])[0], cause, fix + others, deadband)
    cause += f". {pending} of them are inputs on their way"
    key, offers = too_much_dead_time(spec, ticks)
    if loop.plants.depth * loop.step < _MOSTLY_THE_RANGE * spec.plant.dead_time:
        key = "plant.dead_time"
    return InputError.at(key, cause, f"reduce the model{others}", deadband, *offers)


def no_certificate(problem: SampledProblem) -> InputError:
    spec = problem.loop.spec
    plants = problem.loop.closed.plants
    step = problem.loop.step
    # The proof can meet a slow plant in a place too narrow for the search to have found it.
    every_tick = (
        min(problem.every_tick, problem.loop.closed.decays(problem.at_fault[None])[0]) / step
    )
    asked = spec.lyapunov.decay_rate
    rate = f"a decay rate of {asked:g} 1/s" if asked else "any decay rate"
    plant = f" for the plant with {plants.describe(problem.at_fault)}" if plants.axes else ""
    if every_tick <= 0:
        why = f"Updating at every tick fails too: it is unstable{plant}"
    elif asked and every_tick <= asked:
        why = f"Updating at every tick fails too: it decays at only {every_tick:.3g} 1/s{plant}"
    else:
        why = f"Updating at every tick works: it decays at {at_most(every_tick, 3)} 1/s"
        if plants.axes:
            why += " or more on each plant that was tried. But all need to share one V, and the "
            why += f"search for it failed{plant}"
    offers = []
    fix = "use a gain with more margin"
    if not is_step_fixed(spec):
        fix += ", or a shorter step"
    if every_tick > 0 and not (spec.uncertain and spec.uncertain.step):
        fix += deadband_hint(spec)
        offers.append(deadband_rule(spec, "needs no V"))
    if asked and every_tick > 0:
        offers.append(_slower_rate(min(asked, every_tick)))
    if plants.axes:
        offers.append(with_the_deadband(spec, narrower_ranges(spec, has_rate=False)))
        offers.append(narrower_ranges(spec, has_rate=True))
    key = "uncertain" if plants.axes else "lyapunov.decay_rate" if asked else "cost"
    cause = f"no certificate was found for {rate}. {why}"
    return InputError.at(key, cause, fix, *offers)


def _slower_rate(too_fast: float) -> Offer:
    rates = falling(0.95 * too_fast, 0.01 * too_fast)
    changes = [{"lyapunov.decay_rate": f"{rate:g}"} for rate in rates]
    return Offer.of(Sacrifice.GUARANTEE, "ask for a slower rate", *changes)


def too_imprecise(spec: Spec, limit: PrecisionLimit) -> InputError:
    """There is a certificate, but the target's numbers cannot carry it."""
    step = spec.target.step
    return limit.refusal(
        FloatFormat(spec.target.precision),
        "bring the units and the weights of `cost` nearer to 1"
        if limit.depends_on_p
        else limit.remedy,
        wider_float(spec),
        deadband_rule(spec, "needs fewer digits"),
        other_step(spec, rising(1.1 * step, 30 * step), "use a longer step"),
    )
