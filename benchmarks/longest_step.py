"""The longest step of each design, beside the limit that plain periodic control sets.

python -m benchmarks.longest_step [SPEC ...]
"""

import sys
import time
from pathlib import Path

from tabulate import tabulate

import etmgen
from etmgen.design.certificates.paper.certify import certify_paper
from etmgen.design.search.budget import Budget
from etmgen.model.matrices import slowest_pole
from etmgen.spec.sections import Cost
from etmgen.synthesis.periodic import longest_period

EXAMPLES = [
    Path(__file__).parent.parent / f"examples/{name}.yaml"
    for name in ("tabuada", "dc_motor", "crane")
]


def longest_step(spec: etmgen.Spec, limit: float) -> tuple[float, str]:
    """What the paper's design offers when it refuses a step past the limit, and the time taken."""
    start, budget = time.perf_counter(), Budget(spec.lyapunov.time_limit)
    try:
        certify_paper(spec.changed("target", step=1.01 * limit), budget, ideal=False, advise=True)
    except etmgen.InputError as error:
        seconds = f"{time.perf_counter() - start:.1f}" + "*" * ("time limit" in str(error))
        fixes = [fix for offer in error.problems[0].offers for fix in offer.fixes]
        steps = [fix.changes.get("target.step") for fix in fixes]
        return float(next(filter(None, steps))), seconds
    raise AssertionError("the step was not out of reach")


def timed_design(spec: etmgen.Spec, step: float) -> tuple[etmgen.Design, str]:
    start = time.perf_counter()
    design = etmgen.make_design(spec.changed("target", step=step))
    return design, f"{time.perf_counter() - start:.1f}"


def sampled_near_the_limit(spec: etmgen.Spec, rate: float, limit: float) -> list[str]:
    """Whether `cost: auto` certifies 97% of the limit at that rate, and the time to design."""
    spec = spec.changed("lyapunov", decay_rate=rate).model_copy(update={"cost": Cost()})
    try:
        design, seconds = timed_design(spec, 0.97 * limit)
    except etmgen.InputError:
        return ["refused", ""]
    assert etmgen.verify_design(design), spec.name
    return ["certified", seconds]


def measure(path: Path) -> list[object]:
    spec = etmgen.load_spec(path).changed("trigger", sigma=0.1)
    spec = spec.changed("lyapunov", P=None, Q=None, decay_rate=None)
    default = etmgen.make_design(spec)
    rate = -0.9 * slowest_pole(default.A + default.B @ default.K).real
    limit = longest_period(default.A, default.B, default.K, rate, 100 / rate)
    step, refusal_seconds = longest_step(spec, limit)
    design, seconds = timed_design(spec, step)
    assert etmgen.verify_design(design), spec.name
    row = [spec.name, default.n_states, limit, *sampled_near_the_limit(spec, rate, limit)]
    row += [default.max_step, step, seconds, refusal_seconds]
    if default.n_states <= 12:
        free = spec.changed("lyapunov", decay_rate=rate).changed("trigger", sigma=None)
        step = longest_step(free, limit)[0]
        row += [step, f"{step / limit:.0%}", timed_design(free, step)[1]]
    return row


def main() -> None:
    rows = [measure(path) for path in list(map(Path, sys.argv[1:])) or EXAMPLES]
    headers = ["plant", "states", "limit", "sampled, at 97%", "time"]
    headers += ["default P", "sigma = 0.1", "time", "to refuse"]
    print(tabulate(rows, [*headers, "sigma: auto", "of the limit", "time"], "github", ".3g"))
    print("Steps and times are in seconds. * stopped by the time limit")


if __name__ == "__main__":
    main()
