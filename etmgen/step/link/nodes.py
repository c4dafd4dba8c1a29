"""A sensor node's tick. What it holds is the receiver's copy of its samples."""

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
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.integer.ranges import prove_no_overflow
from etmgen.step.linear import Increments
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
_SHARE = (
    "This node has its own share z'Mz of the certificate, with z = (y, sent - y). In the comments "
    "below, the input is the receiver's copy of y, and K is the identity. The constants are "
    "lowered by a bound on all rounding errors, so editing them voids the guarantees."
)


def as_own_loop(spec: Spec, rows: Sequence[int]) -> Spec:
    """A node as a controller whose states, and whose inputs too, are its samples."""
    signals = tuple(spec.outputs[row] for row in rows)
    own = spec.changed("plant", states=signals, inputs=signals, outputs=None, C=None, num=None)
    return own.model_copy(update={"controller": ControllerSection(), "link": LinkSection()})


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
            self.sample = fixed(self.sample, 16, units_of(whole)[[*rows]])
        self.state = self.view = self.sample
        self.command = self.sample.like("received")
        self.wanted = self.sample.like("wanted")
        self.u_held = self.sample.like("sent", "The samples of the last message.", ZERO)
        ranges = wiring.ranges and Ends(*(end[[*rows]] for end in wiring.ranges.samples))
        none = Ends(np.zeros(0), np.zeros(0))
        of_node = ranges and SampleRanges(ranges, none, np.zeros(0, dtype=np.intp))
        self.wiring = replace(wiring, limits=None, ranges=of_node)


def deadband_node(ports: NodePorts, widths: Array) -> Program:
    """`widths` are in the ports' own units, and exact in their format."""
    y = ports.sample
    sent = ports.u_held
    is_counted = isinstance(ports.sample.format, Fixed)
    names = tuple(f"DEADBAND_{signal.name.upper()}" for signal in ports.spec.outputs)
    moved = fixed(y.like("moved"), 32, units_of(y)) if is_counted else y.like("moved")
    meaning = "A sample is not sent while it is within this of the last one that was."
    width = Constant("width", y.format, y.size, meaning, y.units, value=widths, macros=names)
    find: Statement = (
        Scale(moved, y - sent, (0,) * y.length) if is_counted else Assign(moved, y - sent)
    )
    inside: list[Condition] = [Compare(moved, "<=", width), Compare(-moved, "<=", width)]
    keeps = If(Joined([IsSet(ports.must_update, False), *inside]), [Assign(ports.status, HOLD)])
    trigger = block(
        "trigger", _DEADBAND, find, Assign(ports.status, UPDATE), keeps, gives=[ports.status]
    )
    ports.wanted = y
    law = Law(
        explanation=_DEADBAND,
        checks_sample=not is_counted,
        sense=[],
        is_sound=Joined([]),
        decide=[trigger],
        macros=(width,),
    )
    program = assemble(ports, ports.wiring, law)
    prove_no_overflow(program)
    return program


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
        memory=decision.memory,
    )
    return assemble(ports, ports.wiring, law)
