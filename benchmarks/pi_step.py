"""Cortex-M4F instructions in a step of a PI controller with limits, beside one written by hand.

They are counted as in benchmarks.instructions. The one by hand has anti-windup and a deadband, and
no check of the sample or guarantee. The lead has a mean, a slope and a mirror. The usual step is
the mean of a run that settles at a setpoint, clear of the limits. The worst is that of everything
which `verify` tries.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import etmgen
from benchmarks.instructions import compilers
from benchmarks.reporting import report, table
from etmgen.reference.controller import law_of
from etmgen.targets import PROCESSORS
from etmgen.verify.emulated import EmulatedController

SPEC = {
    "name": "loop",
    "plant": {"num": [0.7], "den": [150, 1], "dead_time": 3, "input_limits": [[0, 100]]},
    "controller": {"pid": {"kp": 1.4, "ki": 0.01}},
    "target": {"step": 1},
    "scenario": {"duration": 300, "setpoints": [{"value": 20}, {"time": 100, "value": 200}]},
}
HEADER = """
#include <stdbool.h>
#define LOOP_NX 1
#define LOOP_NY 1
#define LOOP_NU 1
#define LOOP_NR 1
#define LOOP_STEP_SECONDS 1.0f
#define LOOP_X_LIMIT 0
typedef struct { float setpoint[1], integral[1], u_held[1]; } loop_t;
void loop_init(loop_t *ctl);
bool loop_set_setpoint(loop_t *ctl, const float *setpoint);
bool loop_take_over(loop_t *ctl, const float *y, const float *u);
int loop_step(loop_t *ctl, const float *y, float *u);
static inline void loop_force_update(loop_t *ctl) { ctl->u_held[0] = -1.0f; }
"""
SOURCE = """
#include "loop.h"
void loop_init(loop_t *ctl) { *ctl = (loop_t){0}; }
bool loop_set_setpoint(loop_t *ctl, const float *r) { ctl->setpoint[0] = r[0]; return true; }
bool loop_take_over(loop_t *ctl, const float *y, const float *u) { return false; }

int loop_step(loop_t *ctl, const float *y, float *u)
{
    const float error = ctl->setpoint[0] - y[0];
    float wanted = 1.4f * error + ctl->integral[0];
    bool winds_up = false;

    if (wanted > 100.0f) {
        wanted = 100.0f;
        winds_up = error > 0.0f;
    } else if (wanted < 0.0f) {
        wanted = 0.0f;
        winds_up = error < 0.0f;
    }
    if (!winds_up) ctl->integral[0] += 0.01f * error;

    const int update = __builtin_fabsf(wanted - ctl->u_held[0]) > 0.6f;
    if (update) ctl->u_held[0] = wanted;
    u[0] = ctl->u_held[0];
    return update;
}
"""


LEAD = {"mean": 10, "slope": 1.5, "mirror": 0.5}
TRIGGERS: dict[str, dict[str, object]] = {
    "deadband": {"rule": "deadband"},
    "static": {"rule": "static"},
    "dynamic": {"rule": "dynamic"},
    "deadband, memory": {"rule": "deadband", "memory": 10},
    "deadband, memory, lead": {"rule": "deadband", "memory": 10, "lead": LEAD},
}


def design_with(trigger: dict[str, object]) -> etmgen.Design:
    return etmgen.make_design(etmgen.parse_spec(SPEC | {"trigger": trigger | {"tolerance": 0.4}}))


class Counts(NamedTuple):
    worst: int
    usual: float


def count(design: etmgen.Design, folder: str | None = None, flag: str = "-O2") -> Counts:
    verdict = etmgen.verify_design(design, folder, flags=[flag], target="cortex-m4f")
    assert verdict.footprint and (verdict or folder), verdict
    controller = EmulatedController(design, folder, PROCESSORS["cortex-m4f"], [flag])
    etmgen.run_loop(controller, law_of(design).plant(), [0.0], 1000, setpoint=lambda t: [20.0])
    return Counts(verdict.footprint.worst_instructions, controller.footprint().mean_instructions)


def blocks():
    designs = {name: design_with(trigger) for name, trigger in TRIGGERS.items()}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "loop.h").write_text(HEADER)
        Path(folder, "loop.c").write_text(SOURCE)
        by_hand = min(count(designs["deadband"], folder, flag) for flag in ("-O2", "-O3"))
    found = {"by hand": by_hand} | {name: count(design) for name, design in designs.items()}
    plain = found["deadband"]
    rows = []
    for name, (worst, usual) in found.items():
        ratios = worst / by_hand.worst, usual / plain.usual, worst / plain.worst
        rows.append([name, f"{usual:.0f}", worst, *(f"{ratio:.2f}" for ratio in ratios)])
    headers = ["PI", "usual", "worst", "worst / by hand", "usual / deadband", "worst / deadband"]
    yield compilers("cortex-m4f")
    yield table(rows, headers)


if __name__ == "__main__":
    report(__file__, "A PI step", blocks)
