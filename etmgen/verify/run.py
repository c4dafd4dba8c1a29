"""Runs the checks: on a user's own trace, or on the whole of `etmgen verify`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from etmgen.design import Design
from etmgen.errors import InputError
from etmgen.numeric import counted
from etmgen.reference.interface import Status
from etmgen.sim.environment import Environment
from etmgen.sim.loop import RefusedSetpoint, Trace, run_in_chunks, with_run_axis
from etmgen.sim.scenario import Runs, plan_runs, undisturbed_runs
from etmgen.sim.scenario_environment import ScenarioEnvironment
from etmgen.targets import PROCESSORS, UnicornFamily
from etmgen.verify import stress
from etmgen.verify.agreement import AgreementCheck
from etmgen.verify.any_counts import call_with_any_counts
from etmgen.verify.bounds import EtaCheck, HeartbeatCheck, LimitsCheck
from etmgen.verify.compiled import CompiledController
from etmgen.verify.exact import ExactCheck
from etmgen.verify.harnessed import Folder, HarnessedController
from etmgen.verify.kinds import Checks, checks_of
from etmgen.verify.link_ends import CompiledEnds, JoinedNodes
from etmgen.verify.link_protocol import check_link
from etmgen.verify.machine import MachineFault
from etmgen.verify.node_checks import NodeCheck
from etmgen.verify.nonlinear_decay import UnboundedCourse
from etmgen.verify.replay import Checker, Replay
from etmgen.verify.take_over import check_take_over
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
    if design.spec.sends != "measurement":
        verdict = _of_one_file(design, directory, flags, target)
        ends = design.link and CompiledEnds(design, directory, () if target else flags)
    elif target is None:
        nodes = JoinedNodes(design, directory, flags)
        verdict = _verify(nodes, lambda runs: runs)
        ends = nodes.ends
    else:
        cause = "sensor nodes and their receiver are joined on the host only"
        raise InputError.at("--target", cause, "leave it out")
    if not ends:
        return verdict
    on_host = ("the link's ends are joined on the host",) if target else ()
    checks = (*verdict.checks, check_link(ends))
    return replace(verdict, checks=checks, coverage=verdict.coverage + on_host)


def _of_one_file(
    design: Design, directory: Folder | None, flags: Sequence[str], target: str | None
) -> Verdict:
    if target is None:
        return _verify(CompiledController(design, directory, flags=flags), lambda runs: runs)
    if target not in PROCESSORS:
        raise InputError.at("target", f"`{target}` is not known", f"use {', '.join(PROCESSORS)}")
    processor = PROCESSORS[target]
    try:
        from etmgen.verify.emulated import EmulatedController

        controller = EmulatedController(design, directory, processor, flags)
    except ModuleNotFoundError as error:
        cause = f"emulation needs the Python package {error.name}"
        packages = (
            "unicorn " if isinstance(processor.family, UnicornFamily) else ""
        ) + "pyelftools"
        raise InputError.at("--target", cause, f"run `pip install {packages}`") from None

    try:
        first = design.wiring.C @ undisturbed_runs(design).initial[0]
        cost = controller.first_step_instructions(first) * processor.family.slowness
        verdict = _verify(controller, lambda runs: _affordable(runs, cost))
        coverage = verdict.coverage + controller.cautions
        return replace(verdict, coverage=coverage, footprint=controller.footprint())
    except MachineFault as fault:
        check = Check("machine", False, f"on {target}, {fault}")
        return Verdict((check,), (f"compiled with {controller.command}",))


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
    kind = checks_of(controller.design)
    if design.counts:
        is_joined = isinstance(controller, JoinedNodes)
        controller.exact = ExactCheck(design.program, shows_status=not is_joined)
    runs = afford(undisturbed_runs(design))
    stressed = afford(Runs(np.zeros((stress.RUNS, design.n_states)), stress.TICKS, 0.0, ""))
    scenario_runs = afford(plan_runs(design)) if design.spec.effects else None

    def run(
        environment: Environment, runs: Runs, name: str, *more: Checker
    ) -> tuple[list[Checker], int]:
        checkers = [*more, *_on_any_plant(design, kind, name)]
        traces = run_in_chunks(controller, environment, runs.initial, runs.ticks)
        return checkers, _feed(design, kind, traces, checkers)

    checkers, updates = run(
        Environment(design, kind.law.plant()), runs, "agreement", kind.envelope()
    )
    checks = [checker.result() for checker in checkers]
    coverage = [
        f"compiled with {controller.command}",
        f"{runs}{', on the linearised plant' * ('plant.dynamics' in design.spec.effects)}",
        f"{counted(updates, 'update')} in {counted(len(runs.initial) * runs.ticks, 'tick')}",
        *kind.coverage(runs.duration),
    ]
    for trial in kind.trials():
        cut = afford(trial.runs)
        others = run(trial.environment, cut, "agreement", *trial.checkers.values())[0]
        failed = [
            check
            for each in others[len(trial.checkers) :]
            if (check := each.result()).passed is False
        ]
        checks = [next((f for f in failed if f.name == c.name and c.passed), c) for c in checks]
        checks += [replace(each.result(), name=name) for name, each in trial.checkers.items()]
        coverage.append(f"and for {' and '.join(trial.checkers)}, {cut}")
    if scenario_runs:
        coverage.append(f"and for the scenario's checks, {scenario_runs}")
        pushes = kind.pushes()
        if design.spec.plant.dynamics or design.spec.scenario.plant:
            reason = "nonlinear" if design.spec.plant.dynamics else "not the model"
            pushes = [UnboundedCourse(design, f"the plant is {reason}")]
        try:
            checkers = run(ScenarioEnvironment(design), scenario_runs, "scenario", *pushes)[0]
            checks += [_as_one("scenario", checkers[len(pushes) :]), _as_one("pushes", pushes)]
        except RefusedSetpoint as refusal:
            return Verdict((*checks, Check("scenario", False, str(refusal))), tuple(coverage))
    if design.program.take_over and not isinstance(controller, JoinedNodes):
        checks.append(check_take_over(controller))
    wrong = "; ".join(controller.wrong_macros())
    checks.append(
        Check(
            "header",
            not wrong,
            wrong or f"states the design's step{' and limit' * (not design.counts)}",
        )
    )
    checks.append(_as_one("stress", run(stress.StressEnvironment(design), stressed, "stress")[0]))
    if controller.exact and isinstance(controller, CompiledController):
        # On the host only: a target's worst step should be one that a loop can reach.
        call_with_any_counts(controller, _RUNS_OF_ANY_COUNTS)
    checks += [controller.exact.result()] if controller.exact else []
    return Verdict(tuple(checks), tuple(coverage))


def _on_any_plant(design: Design, kind: Checks, agreement_name: str) -> list[Checker]:
    checkers: list[Checker] = [EtaCheck(design), AgreementCheck(design, agreement_name)]
    if design.spec.sends == "measurement":
        checkers.append(NodeCheck(design))
    elif ticks := design.wiring.silent_ticks:
        checkers.append(HeartbeatCheck(ticks))
    if limits := design.wiring.limits:
        checkers.append(LimitsCheck(limits, kind.in_region))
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
