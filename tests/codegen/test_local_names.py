"""No name of a state or an input can break the C of a formula."""

import random
import re
from dataclasses import replace

import pytest
import sympy

import etmgen
from etmgen.model.nonlinear.dynamics import Dynamics, comparison_function, converted
from etmgen.model.nonlinear.symbolic import fabs
from etmgen.step.formula import plan_routines
from etmgen.step.nonlinear import NonlinearStep
from etmgen.step.ports import Ports
from etmgen.step.rules import DynamicRule, RuleConstants
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from tests.support import design_of
from tests.support.compiling import STRICT, tool
from tests.support.nonlinear import CUBIC, SWING, changed

pytestmark = pytest.mark.slow

HOSTILE = """
    x u r held x_held wanted rate value ctl middle increment state_x input_u held_x wanted_u t
    sin sinf sqrt tanhf pow powf fabs exp sign y0 y1 j0 gamma signgam errno NAN INFINITY M_PI I
    FLT_MAX HUGE_VAL float_t uint32_t int double bool linux unix typeof asm new class isnan
    math_errhandling sin_x sum_x bits status_t init step x_2 state_x_2 sin_t sign_sign sum_t
    state_t state_sign input_t SIN_NX SUM_HOLD STATE_NU"""
PREFIXES = ("sin", "sum", "sign", "state", "input", "held", "wanted", "x")


def renamed(base, prefix, names):
    """The base's numbers with other formulas, which spares a design for each set of names."""
    a, b, c, u, w = names
    rates = [
        f"sin({a})*sign({b}) + sign({c}) + {u}*sign({a})",
        f"sqrt(2 + {a}^2)*tanh({b}) + abs({c})^1.5 + {w}",
        f"({a} + 1)^2*exp({c}) + ({b} + 1)^3 + sin({b})*sin({c})",
    ]
    spec = etmgen.parse_spec(
        {
            "name": prefix,
            "plant": {"states": [a, b, c], "inputs": [u, w], "dynamics": rates},
            "controller": {"feedback": [f"sin({a})*{b}", f"sign({c})*{a}"]},
            "target": {"step": 0.01},
        }
    )
    plant, old = Dynamics.of(spec), base.loop.model
    feedback = converted(spec.controller.feedback, plant.x, "")
    V = sum(sympy.cosh(state) + fabs(state) ** 3 for state in plant.x)
    model = ClosedLoop(plant, (0, 0, 0), feedback, V, old.alpha, old.gamma)
    routines = plan_routines(model, 0.1, comparison_function(base.spec.trigger.beta, ""))
    spec = base.spec.model_copy(update={"name": prefix, "plant": spec.plant})
    ports = Ports(spec, base.wiring.first_input, base.sample_limit)
    step = NonlinearStep(ports, routines, DynamicRule(ports, RuleConstants(0.9, 2.0)))
    return replace(base, spec=spec, program=step.program(base.wiring, ""))


@pytest.mark.parametrize("iss", [{}, {"alpha": "r^2", "gamma": "r^2"}], ids=["supply", "iss"])
def test_hostile_names_compile(tmp_path, iss):
    base = design_of(
        CUBIC,
        plant={"states": [*"abc"], "inputs": [*"uw"], "dynamics": ["u", "w", "-c"]},
        controller={"feedback": ["-a", "-b"]},
        lyapunov={"V": "a^2 + b^2 + c^2", "region": dict.fromkeys("abc", (-1, 1)), **iss},
        trigger={"beta": "2*r + r^2"},
        target={"step": 0.01, "precision": "float32" if iss else "float64"},
    )
    names, chance, sources = HOSTILE.split(), random.Random(len(iss)), []
    chance.shuffle(names)
    groups = [(names * 2)[i : i + 5] for i in range(0, len(names), 5)]
    cases = [(chance.choice(PREFIXES), group) for group in groups]
    cases += [(prefix, ["t", "sign", "x", "u", "held"]) for prefix in PREFIXES]
    for index, (prefix, group) in enumerate(cases):
        sources.append(etmgen.write_code(renamed(base, prefix, group), tmp_path / str(index))[1])
    for compiler in ("gcc", "clang"):
        tool(compiler, "-std=gnu11", *STRICT, "-fsyntax-only", *sources, folder=tmp_path)


def test_a_state_named_held_verifies():
    spec = changed(CUBIC, "plant", states="held", dynamics="held^2 - held^3 + u")
    spec = changed(spec, "lyapunov", V="held^2/2", region={"held": [-2, 2]})
    design = design_of(spec, controller={"feedback": "-2*held"}, scenario={"duration": 0.2})
    assert etmgen.verify_design(design)


def test_a_safe_name_is_kept(tmp_path):
    source = etmgen.write_code(design_of(SWING), tmp_path)[1].read_text()
    found = set(re.findall(r"const float (\w+) = [xu]\[\d\];", source))
    assert found == {"q", "v", "input_u"}
