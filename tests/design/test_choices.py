"""Where the gain and P come from, what can be overridden, and what is refused."""

import math
import re

import numpy as np
import pytest

from etmgen.design.claims.wording import wording_of
from tests.support import design_of, random_design, refusal

DOUBLE_INTEGRATOR = {"plant": {"A": [[0, 1], [0, 0]], "B": [0, 1]}, "lyapunov": None}
UNCONTROLLABLE = {"plant": {"A": [[1, 0], [0, 2]], "B": [1, 0]}, "lyapunov": None}


def test_both_laws_give_one_gain():
    assert design_of(controller={"K": [-1, 4], "law": "u = -Kx"}).K.tolist() == [[1, -4]]


def test_lqr_in_closed_form():
    design = design_of(**DOUBLE_INTEGRATOR, controller={"lqr": {"Q": [1, 1], "R": 1}})
    np.testing.assert_allclose(design.K, [[-1, -math.sqrt(3)]])


def test_slightly_indefinite_weights_are_noted_but_accepted():
    weights = {"Q": [[1, 1.001], [1.001, 1]], "R": 1}
    assert "semidefinite" in design_of(**DOUBLE_INTEGRATOR, controller={"lqr": weights}).notes[0]


@pytest.mark.parametrize(("poles", "K"), [(["-2+2j", "-2-2j"], [-8, -4]), ([-3, -3], [-9, -6])])
def test_poles_in_closed_form(poles, K):
    np.testing.assert_allclose(design_of(**DOUBLE_INTEGRATOR, controller={"poles": poles}).K, [K])


@pytest.mark.parametrize("B", [[[1, 0], [0, 1]], [[0, 0], [1, 2]]])
def test_poles_with_two_inputs(B):
    plant = {"A": [[0, 1], [2, 0]], "B": B}
    design = design_of(plant=plant, controller={"poles": [-1, -2]}, lyapunov=None)
    assert sorted(np.linalg.eigvals(design.A + design.B @ design.K)) == pytest.approx([-2, -1])


def test_the_papers_q_gives_the_papers_p():
    design = design_of(lyapunov={"Q": [[0.5, 0.25], [0.25, 1.5]]})
    np.testing.assert_allclose(design.P, [[1, 0.25], [0.25, 1]])


@pytest.mark.parametrize("seed", range(8))
def test_the_default_kappa_reaches_the_slowest_pole(seed):
    design = random_design(seed)
    closed = design.A + design.B @ design.K
    slowest = -np.linalg.eigvals(closed).real.max()
    assert slowest <= design.kappa <= 2 * slowest * (1 + 1e-9)
    np.testing.assert_allclose(closed.T @ design.P + design.P @ closed, -design.Q, atol=1e-10)
    assert np.linalg.eigvalsh(design.Q - design.kappa * design.P)[0] == pytest.approx(0, abs=1e-9)


def test_decay_rate_is_the_guaranteed_rate():
    design = design_of(lyapunov={"decay_rate": 0.8})
    assert design.lambda_ == design.decay_rate == 0.8
    assert np.linalg.eigvalsh(0.9 * design.Q - 0.8 * design.P)[0] > 0


def test_a_smaller_kappa_sets_lambda():
    design = design_of(lyapunov={"P": [[1, 0.25], [0.25, 1]], "kappa": 0.48})
    assert (design.kappa, design.decay_rate) == pytest.approx((0.48, 0.432))


def test_a_smaller_lambda_is_the_guaranteed_rate():
    assert design_of(trigger={"lambda": 0.2}).decay_rate == 0.2


@pytest.mark.parametrize("rate", [0.44, 10])
def test_a_larger_lambda_claims_no_decay(rate):
    design = design_of(trigger={"lambda": rate})
    assert design.decay_rate is None and design.theta > 0
    standings = {item.number: item.status for item in wording_of(design).guarantees}
    assert (standings["G1"], standings["G2"]) == ("not claimed", "proved")


def test_eta0_enters_the_bounds():
    statements = [item.statement for item in wording_of(design_of(trigger={"eta0": 2})).guarantees]
    assert "(V(0) + 2) exp(-0.4352 t)" in statements[0]
    assert "1.112 (V(0) + 2)" in statements[-1]


def test_other_rules_say_that_they_ignore_the_filter():
    design = design_of(trigger={"rule": "static", "lambda": 5, "eta0": 1})
    assert (design.decay_rate, design.eta0) == (pytest.approx(0.435241998), 0)
    assert "trigger.lambda, trigger.eta0" in design.notes[0]


def test_a_large_rounding_margin_is_noted():
    (note,) = design_of().notes
    assert "off the exact model" in note
    assert "rounding margin" in design_of(trigger={"sigma": 2e-4}, target={"step": 1e-4}).notes[0]


def test_no_gain_at_a_very_long_step_is_offered_a_shorter_one():
    idle = {
        "plant": {"A": -1000, "B": 1},
        "controller": {"K": 0, "law": "u = Kx"},
        "lyapunov": None,
    }
    assert "use a step of 0.00277 s" in refusal(**idle, target={"step": 0.02}).fix


def test_the_static_rule_has_no_rho_to_round():
    assert design_of(trigger={"rule": "static"}, target={"step": 1e-7}).decay_rate > 0


def test_no_gain_needs_no_update():
    design = design_of(
        plant={"A": [[-1, 1], [0, -2]], "B": [0, 1]},
        controller={"K": [0, 0], "law": "u = Kx"},
        lyapunov=None,
    )
    assert design.tau_static == design.tau_exact == design.max_step == math.inf


@pytest.mark.parametrize(
    ("sections", "key", "words"),
    [
        ({"controller": {"K": [1, -4], "law": "u = -Kx"}}, "controller.law", "`law: u = Kx`"),
        ({"controller": {"K": [0, 0], "law": "u = Kx"}}, "controller.K", "pole at 2"),
        ({"controller": {"K": [1, -3], "law": "u = Kx"}}, "controller.K", "not stable"),
        ({"controller": {"poles": [1, -1]}}, "controller.poles", "negative real part"),
        ({"controller": {"poles": ["-1+1j", -1]}}, "controller.poles", "conjugate"),
        ({"controller": {"lqr": {"Q": [1, 1], "R": 0}}}, "controller.lqr.R", "definite"),
        ({"controller": {"lqr": {"Q": [-9, -9], "R": 1}}}, "controller.lqr.Q", "semidefinite"),
        ({**UNCONTROLLABLE, "controller": {"poles": [-1, -2]}}, "controller.poles", "controllable"),
        (
            {**UNCONTROLLABLE, "controller": {"lqr": {"Q": [1, 1], "R": 1}}},
            "controller.lqr",
            "mode",
        ),
        ({"lyapunov": {"P": [[1, 2], [2, 1]]}}, "lyapunov.P", "least eigenvalue is -1"),
        ({"lyapunov": {"P": [[1, 0.2], [0.3, 1]]}}, "lyapunov.P", "not symmetric"),
        ({"lyapunov": {"P": [1, 1]}}, "lyapunov.P", "does not decrease"),
        ({"lyapunov": {"Q": [1, 0]}}, "lyapunov.Q", "not positive definite"),
        ({"lyapunov": {"decay_rate": 0.95}}, "lyapunov.decay_rate", "out of reach"),
        ({"lyapunov": {"Q": [1, 1], "kappa": 5}}, "lyapunov.kappa", "only up to"),
        ({"target": {"step": 0.13}}, "target.step", "max_step = 0.120267 s"),
        ({"target": {"step": 1e-7}}, "target.precision", "precision: float64"),
        ({"target": {"step": 1e-17, "precision": "float64"}}, "target.precision", "close to 1"),
        ({"lyapunov": {"Q": [1e-30, 1e-30]}}, "target.precision", "underflow"),
        ({"lyapunov": {"Q": [1e30, 1e30]}}, "target.precision", "overflow"),
        ({"lyapunov": {"Q": [1e50, 1e50]}}, "target.precision", "outside its range"),
        ({"trigger": {"theta": 1e30}}, "target.precision", "lower theta"),
        ({"trigger": {"eta0": 1e39}}, "target.precision", "eta0"),
    ],
)
def test_refusals(sections, key, words):
    problem = refusal(**sections)
    assert problem.key == key
    assert words in str(problem)


@pytest.mark.parametrize("step", [1, 0.120267])
def test_the_step_that_a_refusal_suggests_is_accepted(step):
    suggested = float(re.search(r"step of (\S+) s", refusal(target={"step": step}).fix)[1])
    assert design_of(target={"step": suggested}).step > 0.119
