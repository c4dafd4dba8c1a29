"""The step from G1's proof to floating point, against 60-digit arithmetic.

In every single tick, W(k+1) <= rho W(k) must hold for the compiled C with no tolerance at all.
"""

import mpmath
import numpy as np
import pytest

import etmgen
from etmgen.codegen import printer
from etmgen.design.certificates import float_lowering as lowering
from etmgen.reference.assessment import Before
from etmgen.reference.linear import LinearLaw
from etmgen.step import constants
from etmgen.step import margin as increment
from tests.support import PRECISIONS, RULES, design_of, play_back, random_design


def exact(array):
    return mpmath.matrix(np.asarray(array).tolist())


def worst_growth(design, flags=(), ticks=150, size=1.0):
    """The largest (W(k+1) - rho W(k) - c (1 - rho)) / W(k) near the slowest direction."""
    n, m = design.B.shape
    random = np.random.default_rng(1)
    # There Q = kappa P, so the proof has no slack left to hide a rounding error in.
    rates, directions = np.linalg.eig(np.linalg.solve(design.P, design.Q))
    slowest = directions[:, np.argmin(rates.real)].real
    drift = 10 ** random.uniform(-6, -1, (ticks, 1)) * random.standard_normal((ticks, 1))
    samples = size * slowest * (1 + np.cumsum(drift, axis=0))
    trace = play_back(etmgen.CompiledController(design, flags=flags), samples)
    level = design.tolerance_level

    with mpmath.workdps(60):
        generator = exact(np.block([[design.A, design.B], [np.zeros((m, n + m))]]))
        transition = mpmath.expm(generator * design.step)[:n, :]
        rho, P = mpmath.exp(-mpmath.mpf(design.lambda_) * design.step), exact(design.P)

        def W(x, memory):
            V = (x.T * P * x)[0]
            return max(V, memory) if design.rule == "envelope" else V + memory

        growth = []
        for k, x in enumerate(samples):
            before = W(exact(x), trace.memory[k])
            after = W(transition * exact([*x, *trace.u[k]]), trace.memory[k + 1])
            growth.append((after - rho * before - level * (1 - rho)) / before)
    return max(growth)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("rule", RULES)
def test_no_tick_exceeds_the_rate(rule, precision):
    target = {"step": 1e-4, "precision": precision}
    assert worst_growth(design_of(trigger={"rule": rule}, target=target)) <= 0


@pytest.mark.parametrize("seed", range(6))
def test_no_tick_exceeds_the_rate_on_random_plants(seed):
    share = [0.003, 0.98][seed % 2]
    assert worst_growth(random_design(seed, share, "float32", rule=RULES[seed % 3])) <= 0


@pytest.mark.parametrize("rule", RULES)
def test_no_tick_exceeds_the_rate_with_tables(rule, monkeypatch, tmp_path):
    monkeypatch.setattr(printer, "MOST_UNROLLED_TERMS", 0)
    design = random_design(7, 0.01, "float32", states=4, inputs=2, rule=rule)
    assert "An upper triangle" in etmgen.write_code(design, tmp_path)[1].read_text()
    assert worst_growth(design) <= 0


@pytest.mark.parametrize("rule", RULES)
def test_no_tick_exceeds_the_rate_with_fused_multiply_adds(rule):
    design = design_of(trigger={"rule": rule}, target={"step": 1e-4})
    fused = ["-march=native", "-ffp-contract=fast"]
    samples = np.random.default_rng(0).standard_normal((50, 2))
    plain, other = (
        play_back(etmgen.CompiledController(design_of(), flags=flags), samples).memory
        for flags in (["-ffp-contract=off"], fused)
    )
    if (plain == other).all():
        pytest.skip("this processor has no fused multiply-add")
    assert worst_growth(design, fused) <= 0


@pytest.mark.parametrize("size", [1e-4, 0.01, 1])
@pytest.mark.parametrize("rule", RULES)
def test_no_tick_exceeds_the_rate_and_the_tolerance(rule, size):
    design = design_of(trigger={"rule": rule, "tolerance": 0.01}, target={"step": 1e-4})
    assert worst_growth(design, ticks=60, size=size) <= 0


def test_an_allowance_that_errs_high_would_break_it(monkeypatch):
    def too_high(fitted, level, *others):
        return constants.with_tolerance(fitted, level * (1 + 3e-6), *others)

    monkeypatch.setattr(lowering, "with_tolerance", too_high)
    design = design_of(trigger={"tolerance": 0.01}, target={"step": 1e-4})
    assert worst_growth(design, ticks=20, size=1e-4) > 0


def test_no_tick_exceeds_the_rate_when_eta_dominates():
    assert worst_growth(design_of(trigger={"eta0": 100}, target={"step": 1e-4})) <= 0


def test_rounding_rho_to_nearest_would_break_it(monkeypatch):
    monkeypatch.setattr(constants, "_RHO_ROUNDINGS", -0.5)
    assert worst_growth(design_of(trigger={"eta0": 100}, target={"step": 1e-4})) > 0


def overshoot(design):
    """How far the C's increment exceeds the exact one, in units of the yardstick."""
    controller = etmgen.CompiledController(design)
    x = np.random.default_rng(2).standard_normal((5000, design.n_states))
    controller.reset(len(x))
    _, u = controller.step(x)
    none, no = np.zeros((len(x), 0)), np.full(len(x), False)
    before = Before(x, u, np.zeros(len(x)), none, no, no, none)
    exact_increment = LinearLaw(design).assess(before).options.if_held
    root = design.quadratic.constants.increment.yardstick_root[: design.n_states, : design.n_states]
    return (controller.memory - exact_increment) / np.sum((x @ root.T) ** 2, axis=1)


@pytest.mark.parametrize("seed", range(4))
def test_the_computed_increment_errs_low_and_within_twice_the_margin(seed):
    design = random_design(seed, 0.1, "float32")
    errors = overshoot(design)
    assert -2 * design.quadratic.constants.increment.margin < errors.min() <= errors.max() < 0


def test_without_the_margin_it_would_err_high(monkeypatch):
    with_margin = increment._Form.rows
    monkeypatch.setattr(increment._Form, "rows", lambda form, margin: with_margin(form, 0.0))
    assert overshoot(design_of()).max() > 0
