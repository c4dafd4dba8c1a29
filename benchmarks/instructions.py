"""Instructions in the worst step, beside the paper's rule written by hand.

python -m benchmarks.instructions [SPEC ...]

It takes the paper's example, the given specs, a dense plant with 12 states and 4 inputs, and the
tutorial's cart. The rule by hand has no observer or other feature, so such a loop has no baseline.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from tabulate import tabulate

import etmgen
from benchmarks import hand_written
from etmgen.step.operation_counts import multiply_adds

EXAMPLES = Path(__file__).parent.parent / "examples"
PAPER = EXAMPLES / "tabuada.yaml"


def tutorial_spec() -> etmgen.Spec:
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


def main() -> None:
    specs = [
        *map(etmgen.load_spec, [PAPER, *sys.argv[1:]]),
        dense_spec(),
        tutorial_spec(),
    ]
    headers = [
        "plant",
        "multiply-adds",
        "M4F",
        "by hand",
        "ratio",
        "M0+",
        "by hand",
        "ratio",
        "RV32",
    ]
    rows = list(map(measure, specs))
    print(tabulate(rows, [*headers, "flash", "RAM", "stack"], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
