"""A sensor node's tick. What it holds is the receiver's copy of its samples.

Nothing tells a node that the receiver clamped its input, restarted or took over, so a memory runs
on through those. Until it has faded, G17's distance can be twice its figure.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etmgen.formats import Fixed
from etmgen.model.wiring import Ends, SampleRanges, Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.sections import ControllerSection, LinkSection
from etmgen.step.assembly import Law, assemble
from etmgen.step.constants import Constants
from etmgen.step.deadband import filtered_loss, filtered_test
from etmgen.step.integer.ports import fixed, units_of, zeros_of
from etmgen.step.integer.ranges import prove_no_overflow
from etmgen.step.integer.shares import FilterShare
from etmgen.step.linear import Increments
from etmgen.step.link.counted_memory import counted_memory
from etmgen.step.ports import Ports
from etmgen.step.program import (
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Compare,
    Condition,
    Constant,
    If,
    IsSet,
    Joined,
    Program,
    Scale,
    Size,
    Statement,
    Variable,
    block,
)
from etmgen.step.rules import FLOAT_RULES

_DEADBAND = "A sample is sent once it is more than its deadband from the last one that was sent."
_WITH_MEMORY = (
    "With w = sent - y, a sample is sent once w, low-pass filtered, would leave its deadband. So "
    "noise that the loop would average away sends nothing."
)
_FILTERS = "Advances the filter. Keeps the samples while it stays within the deadband."
_LEAKY_SUM = (
    "The filter is kept as a leaky sum of w, in fractions of a count. Its ends are lowered by a "
    "bound on its rounding, so editing a constant voids the guarantees."
)
_SHARE = (
    "This node has its own share z'Mz of the certificate, with z = (y, sent - y). In the comments "
    "below, the input is the receiver's copy of y, and K is the identity. The constants are "
    "lowered by a bound on all rounding errors, so editing them voids the guarantees."
)


def as_own_loop(spec: Spec, rows: Sequence[int]) -> Spec:
    """A node as a controller whose states, and whose inputs too, are its samples."""
    signals = tuple(spec.outputs[row] for row in rows)
    own = spec.changed("plant", states=signals, inputs=signals, outputs=None, C=None, num=None)
    link = LinkSection(acknowledged=spec.link is not None and spec.link.acknowledged)
    return own.model_copy(update={"controller": ControllerSection(), "link": link})


class NodePorts(Ports):
    """`whole` is the controller's sample, and `wiring` is in its units."""

    def __init__(
        self,
        spec: Spec,
        whole: Variable,
        limit: float,
        wiring: Wiring,
        name: str,
        rows: Sequence[int],
    ) -> None:
        super().__init__(as_own_loop(spec, rows), np.zeros(len(rows)), limit)
        size = Size(f"{name.upper()}_NY", len(rows)) if name else whole.size
        self.sample = replace(self.sample, name="y", size=size)
        if isinstance(whole.format, Fixed):
            zeros = zeros_of(whole)[[*rows]]
            self.sample = fixed(self.sample, 16, units_of(whole)[[*rows]], zeros=zeros)
        self.state = self.view = self.sample
        self.command = self.sample.like("received")
        self.wanted = self.sample.like("wanted")
        self.u_held = self.sample.like("sent", "The samples of the last message.", ZERO)
        ranges = wiring.ranges and Ends(*(end[[*rows]] for end in wiring.ranges.samples))
        none = Ends(np.zeros(0), np.zeros(0))
        of_node = ranges and SampleRanges(ranges, none, np.zeros(0, dtype=np.intp))
        self.wiring = replace(wiring, limits=None, rate_limit=None, safe=None, ranges=of_node)


def deadband_node(ports: NodePorts, widths: Array, memory_share: float = 1.0) -> Program:
    """`widths` are in the ports' own units. Only counts with memory may lie between two values."""
    ports.wanted = ports.sample
    law = _with_memory(ports, widths, memory_share) if memory_share < 1 else _plain(ports, widths)
    program = assemble(ports, ports.wiring, law)
    prove_no_overflow(program)
    return program


def _plain(ports: NodePorts, widths: Array) -> Law:
    y = ports.sample
    sent = ports.u_held
    is_counted = isinstance(y.format, Fixed)
    moved = fixed(y.like("moved"), 32, units_of(y)) if is_counted else y.like("moved")
    meaning = "A sample is not sent while it is within this of the last one that was."
    width = _width(ports, widths, meaning)
    find: Statement = (
        Scale(moved, y - sent, (0,) * y.length) if is_counted else Assign(moved, y - sent)
    )
    inside: list[Condition] = [Compare(moved, "<=", width), Compare(-moved, "<=", width)]
    keeps = If(Joined([IsSet(ports.must_update, False), *inside]), [Assign(ports.status, HOLD)])
    test = [find, Assign(ports.status, UPDATE), keeps]
    return replace(_deadband_law(ports, _DEADBAND, _DEADBAND, test), macros=(width,))


def _with_memory(ports: NodePorts, widths: Array, share: float) -> Law:
    y = ports.sample
    meaning = "The sample that was sent less the latest, filtered over trigger.memory."
    if isinstance(y.format, Fixed):
        memory = counted_memory(ports, widths, FilterShare(share), meaning)
        law = _deadband_law(ports, f"{_WITH_MEMORY}\n{_LEAKY_SUM}", _FILTERS, memory.test)
        return replace(law, on_loss=memory.on_loss, filtered_w=memory.filtered_w)
    filtered = y.like("filtered_w", meaning, ZERO)
    w = y.like("w")
    width = _width(ports, widths, "A sample is not sent while its filtered error is within this.")
    body = [Assign(w, ports.u_held - y), *filtered_test(ports, filtered, w, width, share)]
    law = _deadband_law(ports, _WITH_MEMORY, _FILTERS, body)
    on_loss = filtered_loss(ports, filtered, width, share)
    return replace(law, on_loss=on_loss, macros=(width,), filtered_w=filtered)


def _width(ports: NodePorts, widths: Array, meaning: str) -> Constant:
    y = ports.sample
    names = tuple(f"DEADBAND_{signal.name.upper()}" for signal in ports.spec.outputs)
    return Constant("width", y.format, y.size, meaning, y.units, value=widths, macros=names)


def _deadband_law(
    ports: NodePorts, explanation: str, comment: str, test: Sequence[Statement]
) -> Law:
    return Law(
        explanation=explanation,
        checks_sample=not isinstance(ports.sample.format, Fixed),
        sense=[],
        is_sound=Joined([]),
        decide=[block("trigger", comment, *test, gives=[ports.status])],
    )


def certified_node(ports: NodePorts, constants: Constants) -> Program:
    rule = FLOAT_RULES[ports.spec.trigger.rule](ports, constants.rule)
    increments = Increments(ports, constants.increment.forms, rule, ports.sample, None)
    decision = increments.decision(constants.fresh_limit)
    law = Law(
        explanation=_SHARE,
        checks_sample=True,
        sense=decision.sense,
        is_sound=Joined(decision.is_sound),
        decide=[decision.feedback, *decision.decide],
        on_loss=decision.on_loss,
        memory=decision.memory,
    )
    return assemble(ports, ports.wiring, law)
