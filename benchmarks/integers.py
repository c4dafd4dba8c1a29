"""What int16 saves over float32 on processors without floating point, and what it costs in updates.

It takes the plants of benchmarks.instructions. A spec without sample ranges must be plain state
feedback. It is given states of ±1, input limits at half of what those could ask for, and a
tolerance of 0.02, or 0.05 where that is refused. The cart with an observer keeps its spec. float32
has the same ranges, limits and tolerance, so it does more here than in benchmarks.instructions.

The worst step is in instructions, but in cycles on the ATmega328P (AVR). int16 is at -Os, as
`verify --target` counts it, with its stress samples. The others get the best of -Os, -O2 and -O3,
and only ordinary runs. "By hand" is the paper's rule in Q15, as loops over tables, with no fault
check, limits, tolerance or guarantee. The cart with an observer needs a second word for its state.

Flash is in bytes, for int16 / float32, with the compiler's library. Updates are int16's over
float32's, from the compiled C on the same runs: 24 seeded starts from which no state leaves its
range and no input is clamped, or the spec's scenario with its noise. The tolerance is a share of
the range's end, so 1% is 0.01 for ±1. The ratio falls as the tolerance leaves the least that int16
can keep.
"""

import tempfile
from pathlib import Path

import numpy as np

import etmgen
from benchmarks import hand_written_q15
from benchmarks.instructions import PLANTS, compilers, dense_spec, observed_cart_spec, ours
from benchmarks.reporting import report, table
from benchmarks.specs import PAPER
from etmgen.sim.loop import run_in_chunks
from etmgen.sim.scenario import plan_runs
from etmgen.sim.scenario_environment import ScenarioEnvironment
from etmgen.targets import PROCESSORS
from etmgen.verify.emulated import EmulatedController

TARGETS = {"cortex-m0plus": "M0+", "rv32imac": "RV32", "atmega328p": "AVR"}
FLAGS = ("-Os", "-O2", "-O3")
SHARES = (0.01, 0.02, 0.05)
STARTS, COUNTED_RUNS, COUNTED_TICKS = 24, 4, 100


def starts_within(design: etmgen.Design, limits: np.ndarray) -> np.ndarray:
    """Seeded, at 0.8 of the V from which a state could leave ±1 or an input its limits."""
    rows = np.vstack([np.eye(design.n_states), design.K / limits[:, None]])
    level = 0.8 / np.diag(rows @ np.linalg.solve(design.P, rows.T)).max()
    starts = np.random.default_rng(0).standard_normal((STARTS, design.n_states))
    return starts * np.sqrt(level / design.V(starts))[:, None]


def with_ranges(spec: etmgen.Spec) -> etmgen.Spec:
    if spec.plant.sample_range:
        return spec
    design = etmgen.make_design(spec)
    limits = abs(design.K).sum(axis=1) / 2
    plant = {"A": design.A, "B": design.B, "sample_range": 1}
    return etmgen.parse_spec(
        {
            "name": spec.name,
            "plant": plant | {"input_limits": np.column_stack([-limits, limits])},
            "controller": {"law": "u = Kx", "K": design.K},
            "lyapunov": {"P": design.P},
            "trigger": {"tolerance": 0.02},
            "target": {"step": design.step},
            "scenario": {"initial": starts_within(design, limits)},
        }
    )


def in_integers(spec: etmgen.Spec) -> etmgen.Design:
    return etmgen.make_design(spec.changed("target", precision="int16"))


def traces(controller: etmgen.Controller, runs: int | None = None, ticks: int = 0) -> list:
    """Of the spec's scenario, whose noise is the same for every controller."""
    plan, environment = plan_runs(controller.design), ScenarioEnvironment(controller.design)
    return [*run_in_chunks(controller, environment, plan.initial[:runs], ticks or plan.ticks)]


def worst(cost: etmgen.Footprint) -> int:
    return cost.worst_cycles or cost.worst_instructions


def flash(cost: etmgen.Footprint) -> int:
    return cost.flash_bytes + cost.library_bytes


def rival(design: etmgen.Design, target: str, folder: Path | None = None) -> tuple[int, int]:
    """Its worst step and its flash, each at its best flag, and with no stress samples."""
    costs = []
    for flag in FLAGS:
        controller = EmulatedController(design, folder, PROCESSORS[target], [flag])
        traces(controller, COUNTED_RUNS, COUNTED_TICKS)
        costs.append(controller.footprint())
    return min(map(worst, costs)), min(map(flash, costs))


def by_hand(design: etmgen.Design) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        hand_written_q15.write(design, folder := Path(name))
        run = traces(etmgen.CompiledController(design, folder))
        left = design.V(run[-1].x[-1]) / design.V(run[0].x[0])
        assert left.max() < 0.01, "the rule by hand must work, to be a rival"
        return [f"{rival(design, target, folder)[0]:,}" for target in TARGETS]


def costs(spec: etmgen.Spec, is_plain: bool) -> list[str]:
    short = spec.changed("scenario", duration=300 * spec.target.step, repeats=1)
    whole, real = in_integers(short), etmgen.make_design(short)
    hand = by_hand(in_integers(spec)) if is_plain else [""] * len(TARGETS)
    row, sizes = [], []
    for target, typed in zip(TARGETS, hand, strict=True):
        cost, (of_floats, flash_of_floats) = ours(whole, target), rival(real, target)
        row += [f"{worst(cost):,}", f"{of_floats:,}", f"{worst(cost) / of_floats:.3f}", typed]
        sizes.append(f"{flash(cost):,} / {flash_of_floats:,}")
    return row + sizes


def updates(design: etmgen.Design) -> int:
    statuses = np.concatenate([each.status for each in traces(etmgen.CompiledController(design))])
    assert not (statuses == etmgen.Status.FAULT).any()
    return int((statuses == etmgen.Status.UPDATE).sum())


def with_tolerance(spec: etmgen.Spec, share: float) -> etmgen.Spec:
    """The share is of 1, which is where the range ends for each signal that has a tolerance."""
    given = spec.trigger.tolerance
    tolerance = dict.fromkeys(given, share) if isinstance(given, dict) else share
    return spec.changed("trigger", tolerance=tolerance)


def update_ratio(spec: etmgen.Spec) -> str:
    try:
        whole, real = in_integers(spec), etmgen.make_design(spec)
    except etmgen.InputError:
        return "refused"
    return f"{updates(whole) / updates(real):.2f}" + f" ({whole.kind})" * (whole.kind != real.kind)


def blocks(paths=PLANTS):
    given = [*map(etmgen.load_spec, [PAPER, *paths]), dense_spec()]
    steps, rest = [], []
    for each in [*given, observed_cart_spec()]:
        spec, name = with_ranges(each), f"{each.name}, {len(each.states)} x {len(each.inputs)}"
        ratios = [update_ratio(with_tolerance(spec, share)) for share in SHARES]
        # Steps are counted at the spec's own tolerance, or at 5% where 2% is refused.
        counted = with_tolerance(spec, 0.05) if ratios[1] == "refused" else spec
        row = costs(counted, is_plain=not each.features)
        steps.append([name, *row[: -len(TARGETS)]])
        rest.append([name, *row[-len(TARGETS) :], *ratios])
    names = TARGETS.values()
    columns = ("int16", "float32", "ratio", "by hand")
    yield compilers(*TARGETS)
    yield "## The worst step"
    yield table(steps, ["plant", *(f"{name} {column}" for name in names for column in columns)])
    yield "## Flash and updates"
    headers = ["plant", *(f"{name} flash" for name in names)]
    yield table(rest, headers + [f"updates at {share:.0%}" for share in SHARES])


if __name__ == "__main__":
    report(__file__, "int16 beside float32", blocks, takes_specs=True)
