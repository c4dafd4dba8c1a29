"""Python calls any public function of a program, and reads any field, in the C's own types."""

from types import SimpleNamespace

import numpy as np
import pytest

import etmgen
from etmgen.step.program import ZERO, Assign, Block, Size, Variable, Whole
from etmgen.targets import PROCESSORS
from etmgen.verify import harness
from etmgen.verify.emulated import EmulatedController
from tests.support import design_of, require_tools_of

PI = {
    "name": "lag",
    "plant": {"num": [1], "den": [1, 1]},
    "controller": {"pid": {"kp": 1, "ki": 1}},
    "trigger": {"rule": "deadband", "tolerance": 0.02},
    "target": {"step": 0.05},
}
HEADER = """
#include <stdbool.h>
#include <stdint.h>
#define OWN_N 2
#define OWN_STEP_SECONDS 0.5f
typedef struct { bool flag; int32_t total; /* absent */ int16_t last[2]; char narrow; } own_t;
void own_init(own_t *ctl);
bool own_add(own_t *ctl, const int16_t x[2], uint16_t times, int16_t swapped[2]);
static inline void own_force_update(own_t *ctl) { ctl->flag = true; }
"""
SOURCE = """
#include "own.h"
void own_init(own_t *ctl) { *ctl = (own_t){0}; }
bool own_add(own_t *ctl, const int16_t x[2], uint16_t times, int16_t swapped[2])
{
    ctl->total += (int32_t)x[0] * times;
    swapped[1] = ctl->last[0] = x[0];
    swapped[0] = ctl->last[1] = x[1];
    return ctl->total < 0;
}
"""


def controller_on(target, design, folder):
    if target:
        return EmulatedController(design, folder, PROCESSORS[target], [])
    return etmgen.CompiledController(design, folder)


def design_in_integers(monkeypatch):
    """Here an integer format is just the name of its C type."""
    spell = harness.type_name
    monkeypatch.setattr(harness, "type_name", lambda f: f if isinstance(f, str) else spell(f))
    pair, real = Size("N", 2), design_of().program
    x, swapped, last = (Variable(name, "int16_t", pair) for name in ("x", "swapped", "last"))
    total, absent, narrow = (Variable(name, "int32_t") for name in ("total", "absent", "narrow"))
    reading = [Assign(Variable("n", Whole.COUNT), v) for v in (x, Variable("times", "uint16_t"))]
    add = Block("add", "", reading, (Variable("negative", Whole.FLAG), swapped))
    entries = [Block("init", "", []), add, Block("newer", "", [Assign(total, ZERO)])]
    program = SimpleNamespace(
        fields=(Variable("flag", Whole.FLAG), total, absent, last, narrow),
        memory=total,
        estimator=(last,),
        filtered_w=None,
        means=(),
        entries=entries,
        step=SimpleNamespace(body=[]),
        setters=(),
        prediction=None,
        macros=[[c for group in real.macros for c in group if c.name == "STEP_SECONDS"]],
    )
    spec = SimpleNamespace(sends=None)
    return SimpleNamespace(
        name="own", spec=spec, program=program, precision="", step=0.5, sample_limit=0, counts=None
    )


@pytest.mark.parametrize("target", [None, "rv32imac", "atmega328p"])
def test_a_further_function_and_fields_of_any_type(tmp_path, monkeypatch, target):
    require_tools_of(target)
    (tmp_path / "own.h").write_text(HEADER)
    (tmp_path / "own.c").write_text(SOURCE)
    controller = controller_on(target, design_in_integers(monkeypatch), tmp_path)
    controller.reset(3)
    x = np.array([[-32768, 1], [2, 3], [32767, -5]], np.int16)
    negative, swapped = controller.call("add", x, np.uint16(65535), runs=[True, False, True])
    controller.force_update([False, True, False])

    assert negative.tolist() == [1, 0, 0] and swapped[::2].tolist() == x[::2, ::-1].tolist()
    assert controller.field("total").dtype == np.int32
    assert controller.field("total").tolist() == [-32768 * 65535, 0, 32767 * 65535]
    assert controller.field("last").tolist() == [[-32768, 1], [0, 0], [32767, -5]]
    assert controller.field("flag").tolist() == [0, 1, 0] and not controller.wrong_macros()
    for name in ("absent", "narrow"):
        with pytest.raises(KeyError, match=name):
            controller.field(name)
    with pytest.raises(TypeError):
        controller.call("add", x / 3, np.uint16(1))


@pytest.mark.parametrize("target", [None, "atmega328p"])
def test_a_pi_controller_takes_over_without_a_bump(target):
    require_tools_of(target)
    design = design_of(PI)
    controller = controller_on(target, design, None)
    controller.reset(2)
    y, u = np.float32([[0], [np.nan]]), np.float32([0.25])
    assert controller.call("take_over", y, u)[0].tolist() == [1, 0]
    assert controller.field("u_held").tolist() == [[0.25], [0]]
    assert controller.step([[0], [0]])[1].tolist() == [[0.25], [0]]


def test_c_of_another_precision_is_refused(tmp_path):
    etmgen.write_code(design_of(target={"step": 0.01, "precision": "float64"}), tmp_path)
    with pytest.raises(etmgen.InputError, match="`eta` 8 bytes, but the spec needs 4"):
        etmgen.CompiledController(design_of(), tmp_path)
