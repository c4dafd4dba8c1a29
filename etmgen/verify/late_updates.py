"""G21: the compiled ends in a closed loop, while updates are held back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design
from etmgen.design.claims.late_updates import LateUpdates
from etmgen.design.claims.wording import wording_of
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array, counted
from etmgen.reference.interface import Statuses
from etmgen.sim.environment import Environment
from etmgen.sim.loop import run_in_chunks
from etmgen.sim.scenario import Runs, undisturbed_runs
from etmgen.verify.kinds import Checks, checks_of
from etmgen.verify.late_ends import LateInputs, LateNodes
from etmgen.verify.link_ends import CompiledEnds
from etmgen.verify.replay import Replay, Trial
from etmgen.verify.verdict import Check


def check_late_updates(
    ends: CompiledEnds, ticks: int | None = None, afford: Callable[[Runs], Runs] | None = None
) -> Iterator[Check]:
    """Nothing without G21. By default updates are as late as that allows.

    `afford` cuts the runs short, for ends that are slow to run.
    """
    design = ends.design
    claim = wording_of(design).find(LateUpdates)
    if claim is None:
        return
    ticks = ticks or claim.wait.ticks
    kind = checks_of(design)
    trial = _trial(design, kind)
    controller: LateNodes | LateInputs
    environment = trial.environment
    if design.spec.sends == "measurement":
        controller = LateNodes(ends, ticks)
    else:
        controller = LateInputs(ends, ticks)
        environment = _BehindTheReceiver(environment, controller)

    checker = trial.checkers["plants"]
    replay = Replay(design, kind)
    runs = afford(trial.runs) if afford else trial.runs
    waits = 0
    for trace in run_in_chunks(controller, environment, runs.initial, runs.ticks):
        waits += int(np.count_nonzero((trace.link["waited"] == 1).any(axis=-1)))
        with np.errstate(all="ignore"):
            checker.see(replay.see(trace))
    if not waits:
        yield Check("late", None, "no update could be held back within link.timeout")
        return
    check = checker.result()
    late = f"with {counted(waits, 'update')} held back for {counted(ticks, 'tick')}"
    yield replace(check, name="late", detail=f"{late}, {check.detail}")


def _trial(design: Design, kind: Checks) -> Trial:
    """That of the check `plants`, or else that of `envelope`."""
    for trial in kind.trials():
        if "plants" not in trial.checkers:
            continue
        if design.traits.has_width:
            # From rest, the gaps of a new setpoint have the bound to themselves.
            trial.runs.initial[1::2] = design.wiring.x_op
        return trial
    environment = Environment(design, kind.law.plant())
    return Trial(environment, undisturbed_runs(design), {"plants": kind.envelope()})


class _BehindTheReceiver(Environment):
    """Gives the plant the receiver's input in place of the sender's."""

    def __init__(self, inner: Environment, ends: LateInputs) -> None:
        self._inner = inner
        self._ends = ends

    def start(self, x: Array) -> Array:
        return self._inner.start(x)

    def signals(self, tick: int) -> Mapping[RunTimeSignal, ArrayLike]:
        return self._inner.signals(tick)

    def sense(self, tick: int, x: Array) -> Array:
        return self._inner.sense(tick, x)

    def advance(self, tick: int, x: Array, status: Statuses, u: Array) -> Array:
        self.applied = self._ends.applied
        return self._inner.advance(tick, x, status, self.applied)
