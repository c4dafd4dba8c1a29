"""What may decide the updates in place of a design's own rule, with a value for each run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design
from etmgen.model.wiring import RateLimit
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment
from etmgen.reference.controller import ReferenceController, law_of
from etmgen.reference.interface import Marks, Status, Statuses
from etmgen.sim.link import node_names


@dataclass(frozen=True, eq=False)
class Periods:
    """It repeats nothing: a shorter period spends the same messages on fresh values."""

    periods: Array
    phases: Array

    def controller(self, design: Design) -> ReferenceController:
        if rate_limit := self.rate_limit(design):
            design = replace(design, wiring=replace(design.wiring, rate_limit=rate_limit))
        if design.wiring.repeats:
            design = replace(design, wiring=replace(design.wiring, repeats=0))
        return PeriodicController(design, self.periods, self.phases)

    def rate_limit(self, design: Design) -> RateLimit | None:
        """By run: an update may move the input as far as the design's rate does in a period.

        None if the design's own serves. Behind sensor nodes, the input moves at every tick.
        """
        own = design.wiring.rate_limit
        if own is None or node_names(design):
            return None
        ticks = np.maximum(self.periods / design.step, 1.0)
        return own._replace(change=np.outer(ticks, own.change))


@dataclass(frozen=True, eq=False)
class Widths:
    widths: Array
    """Of a deadband, by run and input; or by run and sample, for sensor nodes."""
    are_its_own: bool = False
    """For the design's own deadband, with its memory and lead. Otherwise it is a plain one."""

    def controller(self, design: Design) -> ReferenceController:
        if node_names(design):
            memory_share = design.memory_share if self.are_its_own else 1.0
            return _DeadbandNodes(design, self.widths, memory_share)
        if self.are_its_own:
            return _WidenedController(design, self.widths)
        return _DeadbandController(design, self.widths)


@dataclass(frozen=True, eq=False)
class Tunings:
    """The design's own linear rule, with other constants. Nothing is proved of them."""

    thetas: Array
    levels: Array
    """Those of V at which the rule aims."""

    def controller(self, design: Design) -> ReferenceController:
        by_run: dict[str, Any] = {"theta": self.thetas, "tolerance_level": self.levels}
        if integers := getattr(design, "integers", None):
            by_run["integers"] = replace(integers, level=self.levels)
        if (link := design.link) and link.senders[0].share:
            level: Any = node_level(design, self.levels)
            senders = tuple(
                replace(each, share=each.share and each.share._replace(level=level))
                for each in link.senders
            )
            by_run["link"] = replace(link, senders=senders)
        return ReferenceController(replace(design, **by_run))


Timing = Periods | Widths | Tunings


def node_level(design: Design, levels: Array) -> Array:
    """Each sensor node's part of those levels."""
    return np.asarray(levels / len(node_names(design)))


class PeriodicController(ReferenceController):
    """Updates on ticks, each run at its own mean period and phase. It has no heartbeat."""

    _follows_rule = False
    _dithers = False

    def __init__(self, design: Design, periods: Array, phases: Array) -> None:
        self._per_tick = np.minimum(design.step / periods, 1.0)
        self._first_phase = phases
        super().__init__(design)

    def reset(self, runs: int | None = None) -> None:
        super().reset(runs)
        self._phase = (self._first_phase + 1e-9) % 1.0

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        owed = self._must_update
        status, u = super().step(x)
        due, self._phase = np.divmod(self._phase + self._per_tick, 1.0)
        self._must_update = (due > 0) | self._was_forced | (owed & (status == Status.FAULT))
        if self.design.link and not self._nodes:
            # Word of a failed sensor keeps the period, and the first good sample ends it at once.
            self._was_forced = self._was_forced | (due > 0)
            self._must_update |= self.messenger.has_failed
        return status, u

    def _wants_update(self, assessment: Assessment) -> Marks:
        return np.full(assessment.options.slack.shape, False)


class _WidenedController(ReferenceController):
    """The design's own deadband, with other widths."""

    def __init__(self, design: Design, widths: Array) -> None:
        super().__init__(design)
        self._law = law_of(design, widths)


class _DeadbandNodes(ReferenceController):
    """Sensor nodes with this deadband, in place of their own rule."""

    def __init__(self, design: Design, widths: Array, memory_share: float) -> None:
        self._widths = widths
        self._memory_share = memory_share
        super().__init__(design)

    def reset(self, runs: int | None = None) -> None:
        super().reset(runs)
        assert self._nodes
        self._nodes.widths = self._widths
        self._nodes.memory_share = self._memory_share


def plain_deadband_clamps_first(design: Design) -> bool:
    return bool(design.spec.controller.own_state or design.counts or design.wiring.rate_limit)


class _DeadbandController(ReferenceController):
    """A plain deadband, with neither the design's memory nor its lead."""

    _makes_offers = False
    _dithers = False

    def __init__(self, design: Design, widths: Array) -> None:
        self._widths = widths
        super().__init__(design)

    def _wants_update(self, assessment: Assessment) -> Marks:
        design = self.design
        wanted = assessment.wanted
        asks = abs(self._u_held - wanted) > self._widths
        limits = design.wiring.limits_after(self._before.u_last)
        if limits and plain_deadband_clamps_first(design):
            asks |= (wanted < limits.least) | (wanted > limits.most)
        return np.asarray(asks.any(axis=-1))
