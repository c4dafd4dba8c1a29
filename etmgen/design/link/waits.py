"""How long a lost update waits for its repeat or resend, and which designs have a bound for it."""

from typing import NamedTuple

from etmgen.design.common.design import Design
from etmgen.numeric import at_most
from etmgen.spec.losses import messages_to_outlast

# Resends go on for ever, so the wait that is named is one which so few updates exceed.
_LONGER_WAITS = 0.01
# A smaller chance is printed as this one.
_LEAST_CHANCE = 1e-9


class Wait(NamedTuple):
    ticks: int
    chance_of_longer: float
    """For independent losses. 0 if the spec gives no loss."""


def one_in(chance: float) -> int:
    """Rounded down."""
    return int(float(at_most((1 + 1e-9) / max(chance, _LEAST_CHANCE), 2)))


def expects_losses(design: Design) -> bool:
    link = design.spec.link
    return link is not None and (link.loss > 0 or link.acknowledged)


def covered_wait(design: Design) -> Wait:
    link = design.spec.link
    assert link
    ticks = design.wiring.repeats
    if link.acknowledged:
        copies = messages_to_outlast(link.loss, _LONGER_WAITS) if link.loss else 1
        ticks = max(ticks, copies - 1, 1)
    if ticks:
        return Wait(ticks, link.loss ** (ticks + 1))
    # With no repeat, a second chance comes within a heartbeat.
    assert design.wiring.silent_ticks
    return Wait(design.wiring.silent_ticks, link.loss**2)


def why_unbounded(design: Design) -> str | None:
    """What has no bound for late updates, if this design is such."""
    if design.spec.has_nonlinear_rule:
        return "the nonlinear rule"
    if design.traits.has_width:
        return None
    if design.spec.sends == "measurement":
        return f"sensor nodes with the {design.rule} rule"
    if not design.is_guaranteed:
        return "a design that guarantees no decay"
    return None


def late_update_notes(design: Design) -> list[str]:
    if not (expects_losses(design) and (kind := why_unbounded(design))):
        return []
    note = f"G21, the bound for lost and late updates, is not claimed for {kind}."
    if not design.spec.has_nonlinear_rule:
        note += " `rule: deadband` with a tolerance has it."
    return [note]
