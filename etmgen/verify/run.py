"""Runs the checks: on a user's own trace, or on the whole of `etmgen verify`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from etmgen.design import Design
from etmgen.design.claims.any_plant import LongestSilence
from etmgen.design.claims.wording import wording_of
from etmgen.errors import InputError
from etmgen.model.wiring import SafeInput
from etmgen.numeric import counted
from etmgen.reference.interface import Status
from etmgen.sim.environment import Environment
from etmgen.sim.loop import RefusedSetpoint, Trace, run_in_chunks, with_run_axis
from etmgen.sim.scenario import Runs, plan_runs, undisturbed_runs
from etmgen.sim.scenario_environment import ScenarioEnvironment
from etmgen.targets import PROCESSORS, Processor, UnicornFamily
from etmgen.verify import stress
from etmgen.verify.agreement import AgreementCheck
from etmgen.verify.any_counts import call_with_any_counts
from etmgen.verify.bounds import EtaCheck, HeartbeatCheck, LimitsCheck
from etmgen.verify.compiled import CompiledController
from etmgen.verify.exact import ExactCheck
from etmgen.verify.harness import End
from etmgen.verify.harnessed import Folder, HarnessedController
from etmgen.verify.kinds import Checks, checks_of
from etmgen.verify.late_updates import check_late_updates
from etmgen.verify.link_ends import CompiledEnds, JoinedNodes
from etmgen.verify.link_protocol import check_link
from etmgen.verify.machine import MachineFault
from etmgen.verify.node_checks import NodeCheck
from etmgen.verify.replay import Checker, Replay
from etmgen.verify.safe_input import FailingSensors, SafeInputCheck
from etmgen.verify.take_over import check_take_over
from etmgen.verify.unbounded import UnboundedCourse
from etmgen.verify.verdict import Check, Verdict

_MOST_EMULATED_INSTRUCTIONS = 500_000_000
_RUNS_OF_ANY_COUNTS = 50_000


def check_trace(design: Design, trace: Trace) -> Verdict:
    """Check a trace from `run_loop` against the guarantees, and against the Python rule."""
    if trace.status.ndim == 1:
        trace = with_run_axis(trace)
    kind = checks_of(design)
    checkers = [kind.envelope(), *_on_any_plant(design, kind, "agreement")]
    _feed(design, kind, [trace], checkers)
    return Verdict(tuple(checker.result() for checker in checkers))


def verify_design(
    design: Design,
    directory: Folder | None = None,
    *,
    flags: Sequence[str] = (),
    target: str | None = None,
) -> Verdict:
    """What `etmgen verify` does: on the host, or with `target` on an emulated processor."""
    if target is None:
        controller, ends = _loaded(design, directory, flags)
        return _with_link(_verify(controller, lambda runs: runs), ends)
    if target not in PROCESSORS:
        raise InputError.at("target", f"`{target}` is not known", f"use {', '.join(PROCESSORS)}")
    processor = PROCESSORS[target]
    try:
        return _on_target(design, directory, flags, processor)
    except ModuleNotFoundError as error:
        cause = f"emulation needs the Python package {error.name}"
        packages = (
            "unicorn " if isinstance(processor.family, UnicornFamily) else ""
        ) + "pyelftools"
        raise InputError.at("--target", cause, f"run `pip install {packages}`") from None


def _loaded(
    design: Design,
    directory: Folder | None,
    flags: Sequence[str],
    load: Callable[[End | None], HarnessedController] | None = None,
) -> tuple[HarnessedController | JoinedNodes, CompiledEnds | None]:
    """What runs in the closed loop, and the ends if there is a link."""
    if design.spec.sends == "measurement":
        nodes = JoinedNodes(design, directory, flags, load)
        return nodes, nodes.ends
    if design.link:
        ends = CompiledEnds(design, directory, flags, load)
        return ends.senders[0], ends
    if load:
        return load(None), None
    return CompiledController(design, directory, flags=flags), None


def _with_link(
    verdict: Verdict, ends: CompiledEnds | None, afford: Callable[[Runs], Runs] | None = None
) -> Verdict:
    if not ends:
        return verdict
    checks = check_link(ends), *check_late_updates(ends, afford=afford)
    return replace(verdict, checks=(*verdict.checks, *checks))


def _on_target(
    design: Design, directory: Folder | None, flags: Sequence[str], processor: Processor
) -> Verdict:
    """Each end of a link gets a processor of its own."""
    from etmgen.verify.emulated import EmulatedController

    emulated: list[EmulatedController] = []

    def load(end: End | None) -> EmulatedController:
        emulated.append(EmulatedController(design, directory, processor, flags, end))
        return emulated[-1]

    try:
        controller, ends = _loaded(design, directory, flags, load)
        first = design.wiring.C @ undisturbed_runs(design).initial[0]
        if isinstance(controller, JoinedNodes):
            # Their receiver does its work only once every node has sent a good sample.
            controller.step(design.wiring.C @ design.wiring.x_op)
            instructions = sum(each.instructions_of_trial() for each in emulated)
        else:
            instructions = emulated[0].first_step_instructions(first)
        cost = instructions * processor.family.slowness
        afford = partial(_affordable, instructions=cost)
        verdict = _verify(controller, afford)
        verdict = replace(verdict, coverage=verdict.coverage + emulated[0].cautions)
        if not isinstance(controller, JoinedNodes):
            verdict = replace(verdict, footprint=emulated[0].footprint())
        if not ends:
            return verdict
        verdict = _with_link(verdict, ends, afford)
        return replace(verdict, ends=tuple(each.end_footprint() for each in emulated))
    except MachineFault as fault:
        check = Check("machine", False, f"on {processor.name}, {fault}")
        return Verdict((check,), (f"compiled with {emulated[0].command}",))


def _affordable(runs: Runs, instructions: int) -> Runs:
    ticks = max(_MOST_EMULATED_INSTRUCTIONS // (instructions * len(runs.initial)), 20)
    if ticks >= runs.ticks:
        return runs
    source = f"{runs.source}, cut short for the emulator"
    return Runs(runs.initial, ticks, runs.duration * ticks / runs.ticks, source)


def _verify(
    controller: HarnessedController | JoinedNodes, afford: Callable[[Runs], Runs]
) -> Verdict:
    design = controller.design
    if design.counts:
        is_joined = isinstance(controller, JoinedNodes)
        controller.exact = ExactCheck(design.program, shows_status=not is_joined)
    session = _Session(controller, afford)
    session.on_the_model()
    session.on_other_plants()
    if design.spec.effects:
        try:
            session.in_the_scenario()
        except RefusedSetpoint as refusal:
            session.checks.append(Check("scenario", False, str(refusal)))
            return session.verdict()
    if (safe := design.wiring.safe) and design.program.faults:
        session.with_failing_sensors(safe)
    if design.program.take_over and not isinstance(controller, JoinedNodes):
        session.checks.append(check_take_over(controller))
    session.checks.append(_check_header(controller))
    session.under_stress()
    if controller.exact:
        if isinstance(controller, CompiledController):
            # On the host only: a target's worst step should be one that a loop can reach.
            call_with_any_counts(controller, _RUNS_OF_ANY_COUNTS)
        session.checks.append(controller.exact.result())
        controller.exact = None
    return session.verdict()


class _Session:
    """Runs one controller in closed loops, and gathers the checks and what they covered."""

    def __init__(
        self, controller: HarnessedController | JoinedNodes, afford: Callable[[Runs], Runs]
    ) -> None:
        self._controller = controller
        self._design = controller.design
        self._kind = checks_of(controller.design)
        self._afford = afford
        self._coverage = [f"compiled with {controller.command}"]
        self.checks: list[Check] = []

    def verdict(self) -> Verdict:
        return Verdict(tuple(self.checks), tuple(self._coverage))

    def on_the_model(self) -> None:
        design = self._design
        runs = self._afford(undisturbed_runs(design))
        checkers = [self._kind.envelope(), *_on_any_plant(design, self._kind, "agreement")]
        updates = self._run(Environment(design, self._kind.law.plant()), runs, checkers)
        self.checks += [checker.result() for checker in checkers]
        is_linearised = "plant.dynamics" in design.spec.effects
        self._coverage += [
            f"{runs}, on the linearised plant" if is_linearised else str(runs),
            f"{counted(updates, 'update')} in {counted(len(runs.initial) * runs.ticks, 'tick')}",
            *self._kind.coverage(runs.duration),
        ]

    def on_other_plants(self) -> None:
        for trial in self._kind.trials():
            runs = self._afford(trial.runs)
            again = _on_any_plant(self._design, self._kind, "agreement")
            self._run(trial.environment, runs, [*trial.checkers.values(), *again])
            # A check that passed on the model must also pass here.
            results = [checker.result() for checker in again]
            failed = {check.name: check for check in results if check.passed is False}
            self.checks = [
                failed.get(check.name, check) if check.passed else check for check in self.checks
            ]
            self.checks += [checker.result() for checker in trial.checkers.values()]
            self._coverage.append(f"and for {' and '.join(trial.checkers)}, {runs}")

    def in_the_scenario(self) -> None:
        design = self._design
        runs = self._afford(plan_runs(design))
        self._coverage.append(f"and for the scenario's checks, {runs}")
        if design.spec.plant.dynamics or design.spec.scenario.plant:
            reason = "nonlinear" if design.spec.plant.dynamics else "not the model"
            of_bounds: list[Checker] = [UnboundedCourse(design, f"the plant is {reason}")]
        else:
            of_bounds = self._kind.disturbed()
        others = _on_any_plant(design, self._kind, "scenario")
        self._run(ScenarioEnvironment(design), runs, [*of_bounds, *others])
        self.checks += [_as_one("scenario", others), _as_one("pushes", of_bounds)]

    def with_failing_sensors(self, safe: SafeInput) -> None:
        design = self._design
        environment = FailingSensors(design, self._kind.law.plant(), design.wiring.fault_ticks or 1)
        checkers = [SafeInputCheck(design, safe), *_on_any_plant(design, self._kind, "agreement")]
        self._run(environment, self._afford(environment.runs), checkers)
        self.checks.append(_as_one("safe input", checkers))

    def under_stress(self) -> None:
        design = self._design
        runs = self._afford(Runs(np.zeros((stress.RUNS, design.n_states)), stress.TICKS, 0.0, ""))
        checkers = _on_any_plant(design, self._kind, "stress")
        if safe := design.wiring.safe:
            checkers.append(SafeInputCheck(design, safe))
        self._run(stress.StressEnvironment(design), runs, checkers)
        self.checks.append(_as_one("stress", checkers))

    def _run(self, environment: Environment, runs: Runs, checkers: Sequence[Checker]) -> int:
        traces = run_in_chunks(self._controller, environment, runs.initial, runs.ticks)
        return _feed(self._design, self._kind, traces, checkers)


def _check_header(controller: HarnessedController | JoinedNodes) -> Check:
    if wrong := "; ".join(controller.wrong_macros()):
        return Check("header", False, wrong)
    stated = "step" if controller.design.counts else "step and limit"
    return Check("header", True, f"states the design's {stated}")


def _on_any_plant(design: Design, kind: Checks, agreement_name: str) -> list[Checker]:
    checkers: list[Checker] = [EtaCheck(design), AgreementCheck(design, agreement_name)]
    if design.spec.sends == "measurement":
        checkers.append(NodeCheck(design))
    elif silence := wording_of(design).find(LongestSilence):
        checkers.append(HeartbeatCheck(silence))
    if design.wiring.is_limited:
        checkers.append(LimitsCheck(kind.in_region))
    return checkers


def _feed(
    design: Design, kind: Checks, traces: Iterable[Trace], checkers: Sequence[Checker]
) -> int:
    """Returns the number of updates."""
    replay = Replay(design, kind)
    updates = 0
    for trace in traces:
        updates += int(np.count_nonzero(trace.link.get("sends", trace.status == Status.UPDATE)))
        with np.errstate(all="ignore"):
            ticks = replay.see(trace)
            for checker in checkers:
                checker.see(ticks)
    return updates


def _as_one(name: str, checkers: Sequence[Checker]) -> Check:
    """The first failure, or else the first check of that name which applied."""
    results = [checker.result() for checker in checkers]
    first = min(results, key=lambda c: (c.passed is not False, c.name != name, c.passed is None))
    return replace(first, name=name)
