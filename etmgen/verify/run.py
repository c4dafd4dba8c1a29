"""Runs the checks: on a user's own trace, or on the whole of `etmgen verify`."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etmgen.design import Design
from etmgen.numeric import counted
from etmgen.sim.controller import Controller, Status
from etmgen.sim.loop import Trace, run_in_chunks
from etmgen.sim.plant import LinearPlant
from etmgen.sim.scenario import Runs, plan_runs
from etmgen.verify import stress
from etmgen.verify.agreement import AgreementCheck
from etmgen.verify.bounds import EnvelopeCheck, EtaCheck
from etmgen.verify.compiled import CompiledController
from etmgen.verify.verdict import Check, Verdict


def check_trace(design: Design, trace: Trace) -> Verdict:
    """Check a trace from `run_loop`: `envelope`, `eta`, and `agreement` with the Python rule."""
    if trace.status.ndim == 1:
        arrays = {name: getattr(trace, name)[:, None] for name in ("x", "memory", "u", "status")}
        trace = replace(trace, **arrays)
    checks = _loop_checks(design)
    for check in checks:
        check.see(trace)
    return Verdict(tuple(check.result() for check in checks))


def verify_design(
    design: Design, directory: str | os.PathLike[str] | None = None, *, flags: Sequence[str] = ()
) -> Verdict:
    """What `etmgen verify` does. The arguments are those of CompiledController."""
    runs = plan_runs(design)
    controller = CompiledController(design, directory, flags=flags)
    checks, updates = _loop_checks(design), 0
    plant = LinearPlant(design.A, design.B, design.step)
    for trace in run_in_chunks(controller, plant, runs.initial, runs.ticks):
        updates += int(np.count_nonzero(trace.status == Status.UPDATE))
        for check in checks:
            check.see(trace)
    wrong = "; ".join(controller.wrong_macros())
    header = Check("header", not wrong, wrong or "states the design's step and limit")
    results = (*(check.result() for check in checks), header, _stress_check(controller))
    return Verdict(results, (f"compiled with {controller.command}", *_cover(design, runs, updates)))


def _loop_checks(design: Design) -> tuple[EnvelopeCheck, EtaCheck, AgreementCheck]:
    return EnvelopeCheck(design), EtaCheck(design), AgreementCheck(design, "agreement")


def _stress_check(controller: Controller) -> Check:
    samples = iter(stress.stress_samples(controller.design))
    agreement, eta = AgreementCheck(controller.design, "stress"), EtaCheck(controller.design)
    for trace in run_in_chunks(controller, lambda x, u: next(samples), next(samples), stress.TICKS):
        agreement.see(trace)
        eta.see(trace)
    if eta.result().passed is False:
        return replace(eta.result(), name="stress")
    return agreement.result()


def _cover(design: Design, runs: Runs, updates: int) -> list[str]:
    lines = [
        str(runs),
        f"{counted(updates, 'update')} in {counted(len(runs.initial) * runs.ticks, 'tick')}",
        f"rounding margin: {2 * design.constants.increment.margin:.2g} of the increment's scale",
    ]
    if (fall := -np.expm1(-design.lambda_ * runs.duration)) < 0.5:
        lines.append(f"short runs: the bound on V falls by only {100 * fall:.2g}% in that time")
    return lines
