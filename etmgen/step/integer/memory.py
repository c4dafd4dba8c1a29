"""A deadband's memory in integers. It also carries the rounding of each input that is sent.

The field holds z / share, so a tick adds w itself and rounds only what fades.
"""

import numpy as np

from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.step.deliveries import TRUE_ERROR
from etmgen.step.integer.ports import IntegerPorts, fixed, units_of
from etmgen.step.integer.rules import IntegerDecision
from etmgen.step.integer.shares import MOST_CUT, FilterShare, rounded
from etmgen.step.ports import Ports
from etmgen.step.program import (
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Call,
    Compare,
    Constant,
    If,
    IsSet,
    Joined,
    Operand,
    Scale,
    Statement,
    Variable,
    block,
)


def filtered_test(
    ports: Ports, filtered: Variable, w: Operand, widths: Array, share: FilterShare
) -> list[Statement]:
    """Sets the status, and advances the filter by w; or by zero, if the status is an update."""
    lost = fixed(filtered.like("lost"), 32, units_of(filtered))
    if_held = lost.like("if_held")
    unshifted = (0,) * len(widths)
    least = Constant("least", if_held.format, if_held.size, value=-widths)
    most = Constant("most", if_held.format, if_held.size, value=widths)
    inside = Compare(if_held, ">=", least), Compare(if_held, "<=", most)
    return [
        *share.of(filtered, widths, lost, "What fades in a tick."),
        Scale(if_held, filtered - lost + w, unshifted),
        Assign(ports.status, UPDATE),
        If(
            Joined([IsSet(ports.must_update, False), *inside]),
            [Assign(filtered, if_held), Assign(ports.status, HOLD)],
            [Scale(filtered, filtered - lost, unshifted, clamps=True)],
        ),
    ]


def filtered_loss(ports: Ports, filtered: Variable, fineness: Array) -> list[Statement]:
    """Adds the error of a lost update to the filter, as far as the field's ends allow."""
    if ports.spec.sends == "prediction":
        # Only a second model could tell what that receiver has applied.
        return []
    missed = np.diag(fineness) @ (ports.arrived - ports.u_held)
    return [Scale(filtered, filtered + missed, (0,) * filtered.length, TRUE_ERROR, clamps=True)]


class IntegerMemory:
    def __init__(self, ports: IntegerPorts, share: FilterShare) -> None:
        self._ports = ports
        self._share = share
        self.units: Array = units_of(ports.wanted) * share.value
        """Of z."""
        self.most_counts = np.full(len(self.units), 2.0**29)
        self.least_counts: Array = np.ceil(ports.fineness / 2)
        """The two counts beside the wanted input give values of z that are twice this apart. One
        is at most the faded z and one at least that, so a band of this width holds one of them."""
        self.error: Array = units_of(ports.wanted) / 2
        self.error_per_width = MOST_CUT
        """With `error`: what the filter's own rounding adds to w in a tick."""

    def decision(self, widths: Array) -> IntegerDecision:
        """`widths` are in counts of z."""
        ports = self._ports
        sizes = ", ".join(f"{unit:.9g}" for unit in self.units)
        meaning = "The held input less the wanted one, filtered over trigger.memory."
        filtered = fixed(ports.wanted, 32, self.units, Ends(-widths, widths))
        filtered = filtered.like("filtered_w", f"{meaning} A count is {sizes}.", ZERO)
        least_lost = self._share.value * widths * (1 - MOST_CUT) - 0.5
        dither = None
        if (least_lost < ports.fineness // 2).any():
            ones = np.ones(len(widths))
            dither = fixed(ports.command, 16, units_of(ports.command), Ends(-ones, ones))
            dither = dither.like("dither")
        return IntegerDecision(
            [self._trigger(filtered, widths)],
            on_clamp=[Assign(filtered, ZERO, "The bound starts anew after a clamped input.")],
            on_loss=filtered_loss(ports, filtered, ports.fineness),
            filtered_w=filtered,
            on_fresh_input=[self._carry_rounding(filtered, dither)],
            dither=dither,
        )

    def _unbounded(self, name: str) -> Variable:
        return fixed(self._ports.wanted.like(name), 32, self.units)

    def _trigger(self, filtered: Variable, widths: Array) -> Call:
        ports = self._ports
        w = np.diag(ports.fineness) @ ports.u_held - ports.wanted
        return block(
            "trigger",
            "Keeps the input while its filtered error stays within the deadband.",
            *filtered_test(ports, filtered, w, widths, self._share),
            gives=[ports.status],
        )

    def _carry_rounding(self, filtered: Variable, dither: Variable | None) -> Call:
        """The clamps of the field never act. They let ranges.py see that it keeps its ends."""
        ports = self._ports
        unshifted = (0,) * filtered.length
        one_count = np.diag(ports.fineness)
        nearest = ports.command.like("nearest")
        find_nearest = rounded(nearest, ports.wanted, np.log2(ports.fineness))
        total = filtered + one_count @ nearest - ports.wanted
        meaning = "A new input is rounded to counts. The filter takes that error like any other."
        if dither is None:
            add = Scale(filtered, total, unshifted, clamps=True)
            return block("carry_rounding", meaning, find_nearest, add)
        if_nearest = self._unbounded("if_nearest")
        inside = filtered.like("inside")
        why = "1 or -1 if the nearest count is too high or too low."
        body: list[Statement] = [
            find_nearest,
            Scale(if_nearest, total, unshifted),
            Scale(inside, ZERO + if_nearest, unshifted, clamps=True),
            Scale(dither, if_nearest - inside, unshifted, why, clamps=True),
            Scale(filtered, if_nearest - one_count @ dither, unshifted, clamps=True),
        ]
        meaning += (
            " If the nearest count would take it out of the deadband, the count on the other side "
            "of the wanted input is sent, which cannot."
        )
        return block("carry_rounding", meaning, *body, gives=[dither])
