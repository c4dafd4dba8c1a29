"""When a dead time is more ticks than a design takes: which key is at fault, and what may help."""

from etmgen.offers import Offer, Sacrifice, falling, rising
from etmgen.spec.model import Spec
from etmgen.spec.usual_offers import other_step

# The rules with a V take far fewer ticks than the deadband, so the step may have to grow this much.
_MOST_GROWTH = 30
# A step this many times as long is for another loop, and trying it would only take time.
_BEYOND_REASON = 1e4


def too_much_dead_time(spec: Spec, most_ticks: int) -> tuple[str, tuple[Offer, ...]]:
    """The range is at fault if the nominal dead time fits."""
    nominal = spec.plant.dead_time
    least = nominal
    longest = nominal
    if spec.uncertain and spec.uncertain.dead_time:
        least, longest = spec.uncertain.dead_time.ends(nominal)
    offers = _longer_steps(spec, (longest + spec.target.delay) / max(most_ticks, 1))
    fitting = most_ticks * spec.target.step - spec.target.delay
    if longest == nominal or nominal > fitting * (1 + 1e-9):
        return "plant.dead_time", offers
    return "uncertain.dead_time", (*offers, _shorter_range(spec, least, fitting))


def _longer_steps(spec: Spec, shortest: float) -> tuple[Offer, ...]:
    steps = rising(shortest, _MOST_GROWTH * shortest, digits=3)
    if not steps or shortest > _BEYOND_REASON * spec.target.step:
        return ()
    offer = other_step(spec, steps, f"use a step of {steps[0]:g} s or more")
    return (offer,)


def _shorter_range(spec: Spec, least: float, fitting: float) -> Offer:
    nominal = spec.plant.dead_time
    ends = [end for end in falling(fitting, fitting / 200, digits=3) if end > nominal]
    changes = [{"uncertain.dead_time": f"[{least:.12g}, {end:g}]"} for end in ends]
    return Offer.of(Sacrifice.GUARANTEE, "narrow the range", *changes)
