"""The paper's quantities, against published figures, closed forms and scipy's own integrators."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from tests.support import design_of, random_design

# The paper's example, computed independently with scipy from the paper's formulas.
COMMON = {"kappa": 0.483602221, "chi": 1.51639778, "a": 1.61803399, "b": 4.12310563, "p": 8.5}
KEYS = ("lambda_", "theta", "tau_static", "tau_dynamic", "tau_exact", "max_step", "cost_bound")
BY_SIGMA = {
    0.001: (
        0.483118618,
        0.363246784,
        3.2060871e-05,
        3.20612247e-05,
        0.000820071884,
        0.0016364879,
        2.37996085,
    ),
    0.01: (
        0.478766198,
        0.362673396,
        0.000320343387,
        0.000320378757,
        0.00808046341,
        0.0158190426,
        2.40683886,
    ),
    0.1: (
        0.435241998,
        0.357037534,
        0.00317715611,
        0.00318069064,
        0.0699454564,
        0.120267251,
        2.70660005,
    ),
}


@pytest.mark.parametrize("sigma", BY_SIGMA)
def test_the_papers_example(sigma):
    design = design_of(trigger={"sigma": sigma}, target={"step": 0.001})
    expected = COMMON | {"q": 0.440983006} | dict(zip(KEYS, BY_SIGMA[sigma], strict=True))
    assert {key: getattr(design, key) for key in expected} == pytest.approx(expected, rel=1e-7)
    np.testing.assert_allclose(design.Q, [[0.5, 0.25], [0.25, 1.5]])
    assert design.tight_cost_bound == pytest.approx(1 / (1 - sigma))


@pytest.mark.parametrize(
    ("trigger", "weight"),
    [
        ({"lambda": 4, "theta": 1}, 0),
        ({"lambda": 0.4, "theta": 0}, (1 + math.sqrt(5)) / 2 - 0.2),
        ({"lambda": 0.4, "theta": 2}, 1 / 4),
    ],
)
def test_the_three_cases_of_the_dynamic_bound(trigger, weight):
    a, b, k = (1 + math.sqrt(5)) / 2, math.sqrt(17), 0.1 * (1 - math.sqrt(5) / 4) / 8.5
    tau = quad(lambda s: 1 / (a / k + (a + b) * s + b * k * s**2 + weight * (s**3 - s)), 0, 1)[0]
    assert design_of(trigger=trigger).tau_dynamic == pytest.approx(tau, rel=1e-10)


@pytest.mark.parametrize("gain", [-1e-9, -0.01, -3])
def test_the_static_bound_in_closed_form(gain):
    design = design_of(
        plant={"A": -1, "B": 1}, controller={"K": gain, "law": "u = Kx"}, lyapunov={"P": 1}
    )
    a, b = 1 - gain, -gain
    k = 0.1 * 2 * a / (2 * b)
    tau = (math.log1p(k) - math.log1p(b * k / a)) / (a - b)
    assert design.tau_static == pytest.approx(tau, rel=1e-10)


def test_one_state_in_closed_form():
    """x' = -2x + u with u = x(0) = 1: the static rule fires when x = 1 / (1 + sigma)."""
    design = design_of(
        plant={"A": -2, "B": 1},
        controller={"poles": -1},
        lyapunov=None,
        trigger={"rule": "static", "sigma": 0.25},
    )
    assert (design.kappa, design.chi, design.lambda_) == pytest.approx((2, 2, 1.5))
    assert (1 + math.exp(-2 * design.tau_exact)) / 2 == pytest.approx(1 / 1.25)


def test_the_envelope_rule_on_an_integrator():
    scalar = {"plant": {"A": 0, "B": 1}, "controller": {"poles": -1}, "lyapunov": None}
    t = design_of(**scalar, trigger={"rule": "envelope", "sigma": 0.25}).max_step
    assert t > 1
    assert (1 - t) ** 2 == pytest.approx(math.exp(-1.5 * t))


@pytest.mark.parametrize("seed", range(25))
def test_the_bounds_are_ordered(seed):
    theta = ["auto", 0, 0.05, 1, 100][seed % 5]
    design = random_design(seed, theta=theta)
    assert 0 < design.tau_static <= design.tau_dynamic <= design.tau_exact
    assert design.tau_exact <= design.max_step * (1 + 1e-9)
    assert design.tight_cost_bound <= design.cost_bound * (1 + 1e-12)
