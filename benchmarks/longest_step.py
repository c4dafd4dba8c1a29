"""The longest step of each design, beside the limit that plain periodic control sets.

All designs keep the default decay rate, 0.9 of that of the slowest pole. The limit is the longest
period at which periodic control keeps it. The sampled design, with `cost: auto`, is given 97% of
that limit, which need not be its longest step.

The other columns are the paper's design: the longest step with the default P, and the longest that
it offers at sigma = 0.1 and with `sigma: auto`, each with the time to design at that step. `verify`
must pass for the sampled design and for sigma = 0.1.

A refusal takes longer than a design, because it searches for a step to offer. For the jet engine
and the Boeing, which are in float64, it ends at the time limit, which is by the clock. So their
steps at sigma = 0.1 depend on the machine and its load, and the Boeing keeps its default P. The
steps of the eight smaller plants did not change when their states were scaled by factors from
0.001 to 1000, which this script does not repeat.

The last row is examples/dc_motor.yaml, which shows that the share of the limit depends on the
plant. Times are the processor's, and rough.
"""

import time
from pathlib import Path

import etmgen
from benchmarks.reporting import report, table
from benchmarks.specs import EXAMPLES, LARGE_PLANTS, SMALL_PLANTS
from etmgen.design.certificates.paper.certify import certify_paper
from etmgen.design.search.budget import Budget
from etmgen.model.matrices import slowest_pole
from etmgen.spec.sections import Cost
from etmgen.synthesis.periodic import longest_period

SPECS = [*SMALL_PLANTS, *LARGE_PLANTS, EXAMPLES / "dc_motor.yaml"]


def longest_step(spec: etmgen.Spec, limit: float) -> tuple[float, str]:
    """What the paper's design offers when it refuses a step past the limit, and the time taken."""
    start, budget = time.process_time(), Budget(spec.lyapunov.time_limit)
    try:
        certify_paper(spec.changed("target", step=1.01 * limit), budget, ideal=False, advise=True)
    except etmgen.InputError as error:
        seconds = f"{time.process_time() - start:.1f}"
        if "time limit" in str(error):
            seconds += "*"
        fixes = [fix for offer in error.problems[0].offers for fix in offer.fixes]
        steps = [fix.changes.get("target.step") for fix in fixes]
        return float(next(filter(None, steps))), seconds
    raise AssertionError("the step was not out of reach")


def timed_design(spec: etmgen.Spec, step: float) -> tuple[etmgen.Design, str]:
    start = time.process_time()
    design = etmgen.make_design(spec.changed("target", step=step))
    return design, f"{time.process_time() - start:.1f}"


def sampled_near_the_limit(spec: etmgen.Spec, rate: float, limit: float) -> list[str]:
    """97% of the limit if `cost: auto` certifies it at that rate, and the time to design."""
    spec = spec.changed("lyapunov", decay_rate=rate).model_copy(update={"cost": Cost()})
    try:
        design, seconds = timed_design(spec, 0.97 * limit)
    except etmgen.InputError:
        return ["refused", ""]
    assert etmgen.verify_design(design), spec.name
    return [f"{design.step:.3g}", seconds]


def measure(path: Path) -> list[object]:
    spec = etmgen.load_spec(path).changed("trigger", sigma=0.1)
    spec = spec.changed("lyapunov", P=None, Q=None, decay_rate=None)
    default = etmgen.make_design(spec)
    rate = -0.9 * slowest_pole(default.A + default.B @ default.K).real
    limit = longest_period(default.A, default.B, default.K, rate, 100 / rate)
    step, refusal_seconds = longest_step(spec, limit)
    design, seconds = timed_design(spec, step)
    assert etmgen.verify_design(design), spec.name
    row = [spec.name, default.n_states, f"{limit:.3g}", *sampled_near_the_limit(spec, rate, limit)]
    row += [f"{default.max_step:.3g}", f"{step:.3g}", f"{step / limit:.0%}"]
    row += [seconds, refusal_seconds]
    if default.n_states > 12:
        return [*row, "", "", ""]
    free = spec.changed("lyapunov", decay_rate=rate).changed("trigger", sigma=None)
    step = longest_step(free, limit)[0]
    return [*row, f"{step:.3g}", f"{step / limit:.0%}", timed_design(free, step)[1]]


def blocks(paths=SPECS):
    headers = ["plant", "states", "limit", "sampled", "sampled: time", "default P"]
    headers += ["sigma 0.1", "0.1: of the limit", "0.1: time", "time to refuse"]
    headers += ["sigma auto", "auto: of the limit", "auto: time"]
    yield "Steps and times are in seconds. A star marks a search that the time limit stopped."
    yield table(map(measure, paths), headers)


if __name__ == "__main__":
    report(__file__, "The longest step", blocks, takes_specs=True)
