"""What the checked controller knew at each tick, rebuilt from its trace, and what it should do.

Traces here always have a run axis. The first one starts from a reset.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from etmgen.design import Design, as_linear
from etmgen.model.counts import nearest
from etmgen.model.plant_set import PlantSet
from etmgen.model.wiring import lag_depth
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, ReferenceLaw, is_outside_its_range
from etmgen.reference.interface import Marks, Status
from etmgen.reference.linear import FeedbackLaw
from etmgen.sim.environment import Environment
from etmgen.sim.loop import Trace
from etmgen.sim.scenario import Runs
from etmgen.verify.integer_margins import integer_margins
from etmgen.verify.margins import Margins
from etmgen.verify.verdict import Check


@dataclass(frozen=True)
class Ticks:
    trace: Trace
    law: ReferenceLaw
    before: Before
    assessment: Assessment
    margins: Margins
    silence: Array
    """Ticks since the last update."""
    at_limit: Marks
    recent: Array
    """By tick and run: that tick's input, and then as many before it as can still act, or one."""
    acting: tuple[Array, Array]
    """The inputs that reach the model in each tick, as LinearPlant takes them."""


class Checker(Protocol):
    def see(self, ticks: Ticks) -> None: ...

    def result(self) -> Check: ...


@dataclass(frozen=True)
class Trial:
    """Further runs, with their checks by name."""

    environment: Environment
    runs: Runs
    checkers: Mapping[str, Checker]


class Judge(Protocol):
    """The reference's law, and how far the C may be from it."""

    moving_inputs: Marks
    """One that nothing moves may rest on its limit without being clamped."""

    @property
    def law(self) -> ReferenceLaw: ...

    def margins(
        self, before: Before, assessment: Assessment, trace: Trace, old_setpoint: Array
    ) -> Margins: ...


class Replay:
    def __init__(self, design: Design, judge: Judge) -> None:
        self._design = design
        self._judge = judge
        self._law = judge.law
        self._u = design.wiring.first_input
        self._setpoint = design.wiring.first_setpoint
        self._depth = lag_depth(design.wiring.lag, design.step)
        self._kept = max(PlantSet.depth_of(design.spec, design.wiring.delay), 1)
        self._earlier = np.tile(self._u, (self._kept, 1, 1))
        self._fault = np.array(True)
        self._started = np.array(False)
        self._silence = np.array(0.0)

    def see(self, trace: Trace) -> Ticks:
        trace, sample = _as_counted(self._design, _of_the_controller(trace))
        sample = trace.link.get("received", sample)
        u_before = _shifted(trace.u, self._u)
        if "received" in trace.link and self._design.counts:
            sample = self._design.counts.sensed(sample)
        fault = trace.status == Status.FAULT
        updated = trace.status == Status.UPDATE
        ticks = np.arange(len(fault), dtype=float)[:, None]
        last_update = _shifted(np.where(updated, ticks, -np.inf), -self._silence)
        silence = ticks - np.maximum.accumulate(last_update)
        is_due = silence >= (self._design.wiring.silent_ticks or np.inf)
        old_setpoint = _shifted(trace.setpoint, self._setpoint)
        before = Before(
            sample=sample,
            u_held=trace.link.get("kept", u_before),
            memory=trace.memory[:-1],
            estimator=self._law.shifted(trace.estimator[:-1], trace.setpoint - old_setpoint),
            started=np.logical_or.accumulate(_shifted(~fault, self._started)),
            must_update=_shifted(fault, self._fault) | trace.forced | is_due,
            setpoint=trace.setpoint,
            u_before=u_before,
        )
        self._u = trace.u[-1]
        self._setpoint = trace.setpoint[-1]
        self._fault = fault[-1]
        self._started = before.started[-1] | ~fault[-1]
        self._silence = np.where(updated[-1], 1, silence[-1] + 1)

        assessment = self._law.assess(before)
        if isinstance(self._law, FeedbackLaw) and self._design.counts:
            design = as_linear(self._design)
            view = self._law.view(before)
            margins = integer_margins(
                design, view, before, assessment, trace.setpoint - old_setpoint
            )
        else:
            margins = self._judge.margins(
                before, assessment, replace(trace, y=sample), old_setpoint
            )
        outside = is_outside_its_range(self._design, sample)
        margins = replace(
            margins, must_fault=margins.must_fault | outside, may_fault=margins.may_fault | outside
        )
        earlier = np.broadcast_to(self._earlier, (self._kept, *trace.u.shape[1:]))
        inputs = np.concatenate([earlier, trace.u])
        recent = sliding_window_view(inputs, self._kept + 1, axis=0)[..., ::-1].swapaxes(-1, -2)
        self._earlier = inputs[-self._kept :]
        late = max(self._depth - 1, 0)
        acting = (recent[:, :, late], recent[:, :, late + 1])
        at_limit = self._at_limit(trace.u)
        return Ticks(
            trace, self._law, before, assessment, margins, silence, at_limit, recent, acting
        )

    def _at_limit(self, u: Array) -> Marks:
        least, most = self._design.wiring.limits or (-np.inf, np.inf)
        return np.asarray((((u <= least) | (u >= most)) & self._judge.moving_inputs).any(axis=-1))


def _of_the_controller(trace: Trace) -> Trace:
    """Behind sensor nodes, the controller updates at every tick that it runs."""
    if "runs" not in trace.link:
        return trace
    status = np.where(trace.link["runs"], Status.UPDATE, Status.FAULT).astype(np.int8)
    link = trace.link | {"forced": trace.forced.astype(float)}
    return replace(trace, status=status, forced=np.full(status.shape, True), link=link)


def _as_counted(design: Design, trace: Trace) -> tuple[Trace, Array]:
    """With the setpoints that integer C is given; and the samples, as far as an int16 goes."""
    if not (counts := design.counts):
        return trace, trace.y
    rounded = nearest(trace.setpoint, counts.per_setpoint) * counts.per_setpoint
    setpoint = np.where(trace.setpoint == design.wiring.first_setpoint, trace.setpoint, rounded)
    sensed = counts.sensed(trace.y)
    is_near = abs(sensed - trace.y) <= counts.per_sample / 2
    return replace(trace, setpoint=setpoint), np.where(is_near, trace.y, sensed)


def _shifted(values: NDArray[Any], first: object) -> NDArray[Any]:
    shifted = np.roll(values, 1, axis=0)
    shifted[0] = first
    return shifted
