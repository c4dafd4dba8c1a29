"""The examples, and their committed output. ETMGEN_REFRESH=1 rewrites generated/."""

import os

import numpy as np
import pytest
import sympy

import etmgen
from tests.support import EXAMPLES, ROOT


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_committed_output_is_current_and_verifies(run, path):
    committed = ROOT / "generated" / etmgen.load_spec(path).name
    if os.environ.get("ETMGEN_REFRESH"):
        run("design", path, "-o", committed)
    for command in (["design", "--check"], ["verify"]):
        result = run(*command, path, "-o", committed)
        assert result.exit_code == 0, result.output


def assert_linearises_to(name, equations_of):
    """`equations_of` gives residuals in the state x, its rate dx and the input u."""
    spec = etmgen.load_spec(ROOT / "examples" / f"{name}.yaml")
    n = len(spec.plant.A)
    x, dx, u = sympy.symbols(f"x:{n}"), sympy.symbols(f"dx:{n}"), sympy.Symbol("u")
    residuals = sympy.Matrix(equations_of(x, dx, u, spec.parameters))
    at_rest = residuals.jacobian([*dx, *x, u]).subs(dict.fromkeys([*dx, *x, u], 0))
    jacobian = np.array(at_rest, dtype=float)
    expected = -np.linalg.solve(jacobian[:, :n], jacobian[:, n:])
    np.testing.assert_allclose(np.hstack([spec.plant.A, spec.plant.B]), expected, atol=1e-12)


def test_the_motor_follows_from_its_equations():
    def equations(x, dx, u, p):
        rotor = p["J"] * dx[1] - p["k"] * x[2] + p["b"] * x[1]
        return [dx[0] - x[1], rotor, p["L"] * dx[2] - u + p["R"] * x[2] + p["k"] * x[1]]

    assert_linearises_to("dc_motor", equations)


def test_the_crane_follows_from_its_equations():
    def equations(x, dx, u, p):
        sin, cos = sympy.sin(x[2]), sympy.cos(x[2])
        swing_force = p["m"] * p["l"] * (dx[3] * cos - x[3] ** 2 * sin)
        trolley = (p["M"] + p["m"]) * dx[1] + swing_force - u + p["b"] * x[1]
        return [dx[0] - x[1], trolley, dx[2] - x[3], p["l"] * dx[3] + dx[1] * cos + p["g"] * sin]

    assert_linearises_to("crane", equations)


def test_the_cart_follows_from_its_equations():
    def equations(x, dx, u, p):
        sin, cos, arm = sympy.sin(x[2]), sympy.cos(x[2]), p["m"] * p["l"]
        cart = (p["M"] + p["m"]) * dx[1] + arm * (dx[3] * cos - x[3] ** 2 * sin) - u + p["b"] * x[1]
        rod = arm * dx[1] * cos + 4 / 3 * arm * p["l"] * dx[3] - arm * p["g"] * sin
        return [dx[0] - x[1], cart, dx[2] - x[3], rod]

    assert_linearises_to("cart_pendulum", equations)
