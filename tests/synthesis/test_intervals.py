"""tau_exact and max_step, against the paper's differential equations integrated by scipy."""

import numpy as np
import pytest

from benchmarks.ivp_baseline import ivp_run
from tests.support import RULES, design_of, random_design


def first_event(design, start):
    options = {"rtol": 1e-10, "atol": 1e-13, "max_step": design.tau_exact / 20}
    return next(iter(ivp_run(design, start, 1.5 * design.max_step, **options)[0]), np.inf)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_tau_exact_is_attained_and_not_undercut(seed, rule):
    design = random_design(seed, rule=rule)
    attained = first_event(design, design.worst_direction)
    assert attained == pytest.approx(design.tau_exact, rel=1e-6)
    for start in np.random.default_rng(seed).standard_normal((3, design.n_states)):
        assert first_event(design, start) >= design.tau_exact * (1 - 1e-6)


def test_max_step_is_where_eta_first_returns_to_zero():
    design = design_of(trigger={"theta": 0})
    assert first_event(design, design.worst_direction) == pytest.approx(design.max_step)


def test_a_dip_narrower_than_the_scan_is_found():
    design = design_of(
        plant={"A": [[0, 1], [-2500, -1]], "B": [0, 1]},
        controller={"K": [-1.27, 0.07], "law": "u = Kx"},
        lyapunov=None,
        trigger={"rule": "static"},
        target={"step": 0.001, "precision": "float64"},
    )
    # From the least eigenvalue in 40-digit arithmetic. The dip is under 4 ms wide.
    assert design.tau_exact == pytest.approx(0.1542, abs=1e-4)


def test_a_stiff_plant_does_not_overflow():
    """A pole at -1e6 that nothing touches leaves the integrator's max_step as it is."""
    slow = {"plant": {"A": 0, "B": 1}, "controller": {"poles": -1}, "lyapunov": {"P": 1}}
    stiff = design_of(
        plant={"A": [[0, 0], [0, -1e6]], "B": [1, 0]},
        controller={"K": [-1, 0], "law": "u = Kx"},
        lyapunov={"P": [1, 1]},
    )
    assert stiff.max_step == pytest.approx(design_of(**slow).max_step, rel=1e-7)


def test_units_do_not_matter_for_a_given_lyapunov_function():
    design, T = design_of(), np.diag([1e3, 1e-3])
    inverse = np.linalg.inv(T)
    scaled = design_of(
        plant={"A": T @ design.A @ inverse, "B": T @ design.B},
        controller={"K": design.K @ inverse, "law": "u = Kx"},
        lyapunov={"P": inverse @ design.P @ inverse},
    )
    assert (scaled.kappa, scaled.max_step) == pytest.approx((design.kappa, design.max_step))
