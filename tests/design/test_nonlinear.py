"""What a nonlinear spec claims, what is found for it, and what is refused."""

import json
import math
import re

import numpy as np
import pytest

import etmgen
from etmgen.design.record import record_json, spec_digest
from etmgen.formats import Bounded, FloatFormat
from tests.support import assert_verifies, design_of, refusal
from tests.support.nonlinear import CUBIC, SWING, SWING_ISS, changed

FREE_SWING = {"plant": SWING["plant"], "name": "swing", "target": {"step": 0.005}}


def scalar(rate, feedback, V="x^2", **lyapunov):
    plant = {"states": "x", "inputs": "u", "dynamics": rate}
    given = {"V": V, "region": {"x": [-1, 1]}, **lyapunov} if V else lyapunov
    return CUBIC | {"plant": plant, "controller": {"feedback": feedback}, "lyapunov": given}


def numbers_in(problem, pattern):
    return [float(text) for text in re.search(pattern, problem.cause).groups()]


def test_easy_claims_are_proved_and_the_others_checked():
    assert {claim.standing for claim in design_of(CUBIC).claims} == {"proved"}
    standings = {claim.subject: claim.standing for claim in design_of(SWING_ISS).claims}
    assert standings.pop("the ISS inequality") == "checked numerically"
    assert set(standings.values()) == {"proved"}


def test_the_decay_bound_and_beta_in_closed_form():
    """alpha(alphabar^-1(v)) = 0.75 * 2v, and the largest level set in the region is V = 2."""
    design = design_of(CUBIC)
    assert (design.least_decrease.factor, design.least_decrease.power) == pytest.approx((1.5, 1))
    assert (design.lambda_, design.level) == pytest.approx((0.9 * 1.5, 2))


def test_a_decay_that_is_not_exponential():
    """D = 2x^4 = 2V^2, so V(t) = 1 / (1/V(0) + 2 (1 - sigma) t)."""
    design = design_of(scalar("u", "-x^3"))
    assert design.decay_rate is None and design.lambda_ == pytest.approx(0.9 * 2 * 2)
    assert design.continuous_law.after(0.5, 3) == pytest.approx(1 / (2 + 1.8 * 3))
    assert_verifies(design)


@pytest.mark.parametrize(("beta", "rate"), [("r/2", 0.5), ("3*r + r^2", 1.35), ("r^2", None)])
def test_a_beta_that_is_too_small_lowers_the_claim(beta, rate):
    design = design_of(changed(CUBIC, "trigger", beta=beta))
    assert design.decay_rate == (rate and pytest.approx(0.95 * rate))
    assert bool(design.notes) == (rate != 1.35)


def test_the_shortest_interval_of_an_integrator():
    """x = 1 - t and e = t, so the static rule fires when sigma (1 - t)^2 = t^2."""
    spec = changed(scalar("u", "-x", alpha="r^2", gamma="r^2"), "trigger", rule="static")
    assert design_of(spec).tau_exact == pytest.approx(1 / (1 + math.sqrt(10)), rel=1e-3)


def test_a_wrong_v_gets_a_true_counterexample():
    problem = refusal(changed(SWING, "lyapunov", V="q^2 + 3*v^2"))
    q, v, change = numbers_in(problem, r"q = (\S+), v = (\S+), dV/dt = (\S+)")
    assert problem.key == "lyapunov.V"
    assert 2 * q * v + 6 * v * (-q - v) == pytest.approx(change, rel=1e-3) and change > 0


@pytest.mark.parametrize("gamma", [0.5, 0.999])
def test_a_small_gamma_gets_a_true_counterexample(gamma):
    problem = refusal(changed(CUBIC, "lyapunov", gamma=f"{gamma}*r^2"))
    x, e = numbers_in(problem, r"x = (\S+) with the error e = \((\S+)\)")
    assert problem.key == "lyapunov.gamma"
    assert x * (x**2 - x**3 - 2 * (x + e)) > -0.75 * x**2 + gamma * e**2


def test_the_largest_level_set_in_closed_form():
    """x' = x^3 - x under the linear gain, so V = x^2 P falls for |x| < 1."""
    linearised = scalar("x^3 + u", None, None) | {"controller": {"poles": [-1]}}
    for spec in (linearised, scalar("x^3 + u", "-x", None)):
        record = json.loads(record_json(design_of(spec)))
        assert 0.98 < record["decreasing_level"] / record["P"][0][0] < 1


def test_linearising_finds_the_resting_input_and_keeps_every_feature():
    spec = changed(FREE_SWING, "plant", operating_point={"x": {"q": 0.5}}, C=[1, 0])
    spec |= {"controller": {"poles": [-2, -3], "setpoint": "q"}, "observer": {"poles": [-9, -8]}}
    design = design_of(spec, target={"step": 0.01, "delay": 0.004}, scenario={"duration": 4})
    assert isinstance(design, etmgen.LinearDesign)
    assert design.A.tolist() == [[0, 1], [pytest.approx(math.cos(0.5)), 0]]
    assert design.wiring.first_input == pytest.approx([-math.sin(0.5)])
    verdict = etmgen.verify_design(design)
    assert verdict and "the plant is nonlinear; V peaks" in verdict["pushes"].detail


def test_a_given_v_is_used_with_a_linear_gain():
    spec = changed(SWING, "lyapunov", region={"q": [-0.5, 0.5], "v": [-1, 1]})
    design = design_of(spec, controller={"K": [-2, -1], "law": "u = Kx"})
    assert isinstance(design, etmgen.NonlinearDesign) and design.K.tolist() == [[-2, -1]]


def test_parameters_change_the_digest():
    specs = [scalar("u", "-k*x") | {"parameters": {"k": k}} for k in (1, 2)]
    assert len({spec_digest(design_of(spec)) for spec in specs}) == 2


@pytest.mark.parametrize(
    ("spec", "key", "words"),
    [
        (scalar("u + 1", "-x"), "plant.dynamics[1]", "no equilibrium"),
        (scalar("u", "-x", "x^2 + 1"), "lyapunov.V", "not 0"),
        (scalar("u", "-x", "x^2 - 2*x^4"), "lyapunov.V", "not positive definite: at x = "),
        (changed(SWING, "lyapunov", V="(q + 0.7*v)^2"), "lyapunov.V", "not positive definite"),
        (changed(SWING, "lyapunov", V="q^2 + v^2"), "lyapunov.V", "dV/dt = "),
        (changed(CUBIC, "lyapunov", alpha="3*r^2"), "lyapunov.alpha", "lower alpha"),
        (changed(CUBIC, "lyapunov", alpha="tanh(r)^2/9"), "lyapunov.alpha", "K-infinity"),
        (changed(CUBIC, "lyapunov", alpha="r^2/(9 + r^2)"), "lyapunov.alpha", "K-infinity"),
        (changed(CUBIC, "lyapunov", gamma="1 + r"), "lyapunov.gamma", "at r = 0"),
        (changed(CUBIC, "trigger", beta="r + 2*sin(r)"), "trigger.beta", "must rise"),
        (changed(CUBIC, "lyapunov", gamma=None), "lyapunov.alpha", "together"),
        (scalar("u*sqrt(x + 0.5)", "-x"), "plant.dynamics", "not defined at x = -"),
        (scalar("u", "x", None), "controller.feedback", "not stable"),
        (scalar("u + y", "-x"), "plant.dynamics[1]", "`y` is not known"),
        (scalar("u", "-u"), "controller.feedback[1]", "`u` is not known"),
        (scalar("__import__('os')", "-x"), "plant.dynamics[1]", "no function"),
        (scalar("x.real", "-x"), "plant.dynamics[1]", "cannot read"),
        (scalar("u + x^21", "-x"), "plant.dynamics[1]", "exponent"),
        (scalar("u + ((2*x)^9)^9", "-x"), "plant.dynamics[1]", "exponent"),
        (scalar("u + x*9^9^9", "-x"), "plant.dynamics[1]", "finite"),
        (scalar("u + x^x", "-x"), "plant.dynamics[1]", "exp(b*log(a))"),
        (scalar("u + x/0", "-x"), "plant.dynamics[1]", "division by zero"),
        (scalar(["u", "u"], "-x"), "plant.dynamics", "needs 1"),
        (CUBIC | {"parameters": {"x": 1}}, "plant.states", "also a parameter"),
        (changed(CUBIC, "lyapunov", region=None), "lyapunov.region", "{x: [-1, 1]}"),
        (changed(CUBIC, "lyapunov", region={"x": [1, 2]}), "lyapunov.region.x", "surround"),
        (changed(CUBIC, "target", step=0.5), "target.step", "max_step"),
        (changed(CUBIC, "target", delay=0.001), "target.delay", "not supported"),
        (changed(CUBIC, "trigger", rule="envelope"), "trigger.rule", "not supported"),
        (changed(CUBIC, "controller", setpoint="x"), "controller.setpoint", "not supported"),
        (changed(CUBIC, "trigger", tolerance=1e-7), "trigger.tolerance", "finer"),
        (CUBIC | {"plant": {"A": 1, "B": 1}}, "lyapunov.alpha", "nonlinear plant"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(spec, key, words):
    problem = refusal(spec)
    assert problem.key == key and words in str(problem)


def test_the_step_that_a_refusal_offers_verifies():
    offered = re.search(r"step of (\S+) s", refusal(changed(SWING, "target", step=1)).fix)[1]
    design = design_of(changed(SWING, "target", step=offered), scenario={"duration": 20})
    assert design.step > 0.08 and etmgen.verify_design(design)


def test_advice_for_friction_names_the_jump_and_works():
    def friction(shape):
        spec = changed(SWING, "plant", dynamics=["v", f"-0.3*{shape} + u"])
        spec = changed(spec, "controller", feedback=f"0.3*{shape} - q - v")
        return spec | {"target": {"step": 0.001}, "trigger": {"tolerance": 0.3}}

    problem = refusal(friction("sign(v)"))
    assert "sign(v) in the feedback jumps" in problem.cause and "tolerance" not in problem.fix
    width = re.search(r"tanh\(z/(\S+)\)", problem.fix)[1]
    assert design_of(friction(f"tanh(v/{width})")).decay_rate


def test_the_tolerance_that_a_refusal_offers_designs():
    relay = in_float64(scalar("u", "-sign(x)"))
    offered = re.search(r"tolerance to \[(\S+)\]", refusal(relay).fix)[1]
    assert design_of(relay, trigger={"tolerance": offered}).tolerance_level


@pytest.mark.parametrize(
    ("spec", "useless"),
    [
        (changed(SWING, "lyapunov", V="q^2 + 3*v^2"), "narrow"),
        (changed(SWING, "lyapunov", V="q^2 - v^2"), "narrow"),
        (changed(SWING_ISS, "lyapunov", V="q^2 + 3*v^2"), "remove both"),
        (changed(CUBIC, "trigger", tolerance=1e-7), "float64"),
        (changed(CUBIC, "trigger", tolerance=1.9), "limits"),
        (changed(CUBIC, "target", step=0.5), "tolerance"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_advice_that_cannot_help(spec, useless):
    assert useless not in str(refusal(spec))


def test_evaluation_and_its_error_bound():
    design = design_of(SWING)
    x = np.random.default_rng(0).uniform(-3, 3, (2000, 2)).astype(np.float32)
    given = Bounded(x.astype(float), np.zeros(x.shape), np.full(len(x), False))
    found = design.parts.feedback.block.body[0].formula.function.bounded(
        FloatFormat("float32"), given
    )
    error = abs(-np.sin(x[:, 0]) - x[:, 0] - x[:, 1] - found.value[:, 0])
    assert 0.05 < (error / found.error[:, 0]).max() < 1


def in_float64(spec, step=0.01):
    return spec | {"target": {"step": step, "precision": "float64"}}


@pytest.mark.parametrize(
    ("spec", "key", "words"),
    [
        (changed(SWING, "plant", input_limits=[0, 5]), "plant.input_limits", "both sides"),
        (scalar("x + u", "-2*x^3/(x^2 + 1e-9)"), "controller.feedback", "pole at 1"),
        (scalar("u", "-x", "1 + x^2 + x^8", region={"x": [-40, 40]}), "lyapunov.V", "not 0"),
        (scalar("cos(x)*u", "-x/cos(x)", region={"x": [-2, 2]}), "controller.feedback", "1.5708"),
        (scalar("u*sin(x)/x", "-x"), "plant.dynamics", "0/0"),
        (changed(CUBIC, "trigger", eta0=5), "trigger.eta0", "no room"),
        (scalar("u - 1e4", "1e4 - x", region={"x": [-1e-3, 1e-3]}), "target.precision", "float64"),
        (
            in_float64(scalar("u", "-sign(x)")),
            "target.step",
            "set `tolerance: [0.1]`",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_sampling_alone_would_miss(spec, key, words):
    problem = refusal(spec)
    assert problem.key == key and words in str(problem)


@pytest.mark.parametrize(
    ("spec", "rate"),
    [
        (
            changed(
                scalar("x + u", "-2*x", region={"x": [-1, 1e3]}), "plant", input_limits=[-0.2, 5]
            ),
            1,
        ),
        (in_float64(scalar("u", "-sign(x)*sqrt(sqrt(x^2))")), 0),
        (changed(in_float64(scalar("u", "-sign(x)"), 0.003), "trigger", tolerance=0.05), 0),
        (scalar("u", "1 - exp(x)", "exp(x) - 1 - x", region={"x": [-0.05, 0.05]}), 0),
    ],
    ids=["lopsided limits", "finite time", "relay", "cancellation"],
)
def test_the_floor_covers_what_happens_near_rest(spec, rate):
    design = design_of(spec)
    growth, h = math.exp(rate * design.step), design.step
    starts = np.outer([-1, 1], np.geomspace(1e-7, 1, 30)).reshape(-1, 1)
    starts = starts[design.covers(starts)]
    trace = etmgen.run_loop(
        etmgen.CompiledController(design),
        lambda x, u: growth * x + (growth - 1 if rate else h) * u,
        starts,
        15,
    )
    end = design.tolerance_level or design.floor
    assert (design.V(trace.x) <= design.bound.after(design.V(starts), trace.t[:, None]) + end).all()
