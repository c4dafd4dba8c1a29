"""Instructions in the worst step in float32, beside the paper's rule written by hand.

They are counted in Unicorn, and are not cycles. Ours is at -O2, with its fault check. "By hand" is
the paper's rule as loops over constant matrices, with Euler's method and no check, at the better of
-O2 and -O3. Flash, RAM and stack are the Cortex-M4F's, in bytes.

All rows but the last are the rule alone, on a measured state: the paper's example (`tabuada`), the
given plants, and a dense random one. The last is examples/cart_pendulum.yaml with the dynamic rule.
It also has an observer, a setpoint, integral action, delay compensation and limits, which the rule
by hand lacks, so it has no baseline.

On the M4F a multiply-add takes two instructions, as its constant must be loaded, and about twenty
more go to the state, the branches and the fault check. That floor is why small plants gain least.
The M0+ and the RV32 have no floating-point unit, and need about 3 kB of the compiler's library
besides. Its time depends on the numbers, so their counts move by a few in a thousand with the
samples.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import etmgen
from benchmarks import hand_written
from benchmarks.reporting import report, table
from benchmarks.specs import EXAMPLES, PAPER, plant
from etmgen.step.operation_counts import multiply_adds
from etmgen.targets import PROCESSORS

PLANTS = [plant("textbook_cart"), plant("batch_reactor"), plant("planar_vtol")]


def compilers(*targets: str) -> str:
    """Another version gives other counts."""
    versions = []
    for target in targets:
        gcc = next(filter(shutil.which, PROCESSORS[target].family.gcc_names), None)
        if gcc:
            version = subprocess.check_output([gcc, "-dumpversion"], text=True).strip()
            versions.append(f"{gcc} {version}")
    return f"The gcc that was found: {', '.join(versions) or 'none'}."


def observed_cart_spec() -> etmgen.Spec:
    """With the dynamic rule, as the other rows have."""
    spec = etmgen.load_spec(EXAMPLES / "cart_pendulum.yaml")
    return spec.changed("trigger", rule="dynamic", memory=0.0, lead=None)


def dense_spec(states: int = 12, inputs: int = 4) -> etmgen.Spec:
    random = np.random.default_rng(0)
    A, B = random.standard_normal((states, states)), random.standard_normal((states, inputs))
    return etmgen.parse_spec(
        {
            "name": "dense",
            "plant": {"A": A / np.sqrt(states), "B": B},
            "controller": {"lqr": {"Q": [1] * states, "R": [1] * inputs}},
            "target": {"step": 0.01},
        }
    )


def ours(design: etmgen.Design, target: str) -> etmgen.Footprint:
    verdict = etmgen.verify_design(design, target=target)
    assert verdict and verdict.footprint, verdict
    return verdict.footprint


def by_hand(design: etmgen.Design, target: str) -> int:
    """At the better of -O2 and -O3. It fails the checks, but is counted all the same."""
    with tempfile.TemporaryDirectory() as folder:
        hand_written.write(design, Path(folder))
        verdicts = [
            etmgen.verify_design(design, folder, flags=[f], target=target) for f in ("-O2", "-O3")
        ]
    return min(verdict.footprint.worst_instructions for verdict in verdicts if verdict.footprint)


def measure(spec: etmgen.Spec) -> list[object]:
    design = etmgen.make_design(spec.changed("scenario", duration=300 * spec.target.step))
    row: list[object] = [
        f"{design.name}, {design.n_states} x {design.n_inputs}",
        multiply_adds(design.program.step.body),
    ]
    for target in ("cortex-m4f", "cortex-m0plus"):
        cost = ours(design, target)
        if spec.features:
            row += [cost.worst_instructions, "", ""]
        else:
            baseline = by_hand(design, target)
            row += [cost.worst_instructions, baseline, f"{cost.worst_instructions / baseline:.2f}"]
        if target == "cortex-m4f":
            memory = [cost.flash_bytes, cost.ram_bytes, cost.stack_bytes]
    return [*row, ours(design, "rv32imac").worst_instructions, *memory]


def blocks(paths=PLANTS):
    specs = [*map(etmgen.load_spec, [PAPER, *paths]), dense_spec(), observed_cart_spec()]
    headers = ["plant", "multiply-adds", "M4F", "M4F by hand", "M4F ratio"]
    headers += ["M0+", "M0+ by hand", "M0+ ratio", "RV32", "flash", "RAM", "stack"]
    yield compilers("cortex-m4f", "rv32imac")
    yield table(map(measure, specs), headers)


if __name__ == "__main__":
    report(__file__, "Instructions in a step", blocks, takes_specs=True)
