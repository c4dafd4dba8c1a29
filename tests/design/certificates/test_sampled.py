"""The sampled design: its certificate, the proof over the box, and its refusals."""

import itertools
import math
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import yaml

import etmgen
from benchmarks.own_plants import held
from benchmarks.random_sets import random_case
from etmgen.design.claims.wording import wording_of
from etmgen.model.plant_set import PlantSet
from etmgen.step.operation_counts import multiply_adds
from etmgen.synthesis.sampled.cover import Violation, prove
from tests.support import design_of, random_spec, refusal

# dx/dt = ax + gu with u = -3x: updating at every tick works while 3g > a.
SCALAR = {
    "name": "scalar",
    "parameters": {"a": 2},
    "plant": {"A": [["a"]], "B": [[1]]},
    "controller": {"law": "u = -Kx", "K": [[3]]},
    "target": {"step": 0.01},
}


def least_slack(design, A, B):
    """Of the two inequalities over z = (x, w), relative to V and the price of w."""
    (n, m), (F, G) = B.shape, held(A, B, design.step)
    x, u = np.eye(n, n + m), np.hstack([design.K, np.eye(m)])
    after = F @ x + G @ u
    left = -after.T @ design.P @ after - design.M
    cost = design.step * (x.T @ design.cost_weight @ x + u.T @ design.effort_weight @ u)
    V, rho = x.T @ design.P @ x, math.exp(-design.decay_rate * design.step)
    unit = scipy.linalg.block_diag(design.P, -design.M[n:, n:])
    return min(scipy.linalg.eigvalsh(left + each, unit)[0] for each in (rho * V, V - cost))


@pytest.mark.parametrize("seed", range(3))
def test_the_certificate_holds_on_a_grid_over_the_set_and_not_far_outside(seed):
    spec, matrices = random_case(seed)
    plain = {key: spec[key] for key in ("name", "parameters")}
    design = design_of(
        plain,
        plant={key: spec["plant"][key] for key in "AB"},
        controller={"lqr": spec["controller"]["lqr"]},
        uncertain={"parameters": dict.fromkeys(spec["parameters"], "15%"), "input_gain": "10%"},
        target={"step": 0.02},
    )
    assert (
        design.pieces and np.linalg.eigvalsh(design.M[: design.n_states, : design.n_states])[0] > 0
    )
    names, m = [*spec["parameters"]], design.n_inputs
    for values in itertools.product(np.linspace(0.85, 1.15, 7), repeat=len(names)):
        A, B = matrices(**dict(zip(names, values, strict=True)))
        for gains in itertools.product([0.9, 1.1], repeat=m):
            assert least_slack(design, A, B * gains) > 0
    assert least_slack(design, design.A, 0.3 * design.B) < 0


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_model_needs_no_solver(seed, monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    design = design_of(random_spec(seed), cost="auto", target={"step": 0.02})
    assert design.kind == "sampled" and least_slack(design, design.A, design.B) > 0
    with pytest.raises(ImportError):
        design_of(SCALAR, uncertain={"input_gain": "5%"})


@pytest.mark.parametrize(
    ("states", "inputs", "rule"), [(2, 1, "dynamic"), (4, 2, "dynamic"), (3, 3, "static")]
)
def test_the_step_has_no_more_operations_than_the_papers(states, inputs, rule):
    spec = random_spec(1, states, inputs) | {"target": {"step": 1e-3}, "trigger": {"rule": rule}}
    designs = [design_of(spec, **keys) for keys in ({}, {"cost": "auto"})]
    designs.append(design_of(spec, uncertain={"input_gain": "10%"}))
    assert [design.kind for design in designs] == ["paper", "sampled", "sampled"]
    papers, *sampled = (multiply_adds(design.program.step.body) for design in designs)
    assert 0 < max(sampled) <= papers


FORMULAS = {
    "p*q - p/q": lambda p, q: p * q - p / q,
    "p^3 - q^-2": lambda p, q: p**3 - q**-2.0,
    "(p - 1)^2 + (q - 2)^3": lambda p, q: (p - 1) ** 2 + (q - 2) ** 3,
    "p^q + 2^p": lambda p, q: p**q + 2**p,
    "sqrt(p*q) - log(p + q)": lambda p, q: np.sqrt(p * q) - np.log(p + q),
    "exp(-p*q)": lambda p, q: np.exp(-p * q),
    "sin(5*p)*cos(3*q)": lambda p, q: np.sin(5 * p) * np.cos(3 * q),
    "tan(p*q/4)": lambda p, q: np.tan(p * q / 4),
    "sinh(p) - cosh(q)": lambda p, q: np.sinh(p) - np.cosh(q),
    "tanh(2*p - q)": lambda p, q: np.tanh(2 * p - q),
    "abs(p*p - 3*q)": lambda p, q: abs(p * p - 3 * q),
}


def set_with(formula, delay):
    spec = SCALAR | {
        "parameters": {"p": 1, "q": 2, "f": formula},
        "plant": {"A": [[-1, 30], ["f", "-p"]], "B": ["q", "f"]},
        "controller": {"law": "u = -Kx", "K": [1, 1]},
        "uncertain": {"parameters": {"p": "20%", "q": "20%"}, "input_gain": "20%", "step": "20%"},
        "target": {"step": 0.05, "delay": delay},
    }
    return PlantSet(etmgen.parse_spec(spec), delay)


@pytest.mark.parametrize(("formula", "delay"), [*zip(FORMULAS, itertools.cycle([0, 0.02, 0.05]))])
def test_remainders_bound_the_second_differences(formula, delay):
    def moves(p, q, gain, step):
        f, late = FORMULAS[formula](p, q), step if delay == 0.05 else delay
        A, B = np.array([[-1, 30], [f, -p]]), gain * np.array([[q], [f]])
        (first, old), (second, new) = held(A, B, late), held(A, B, step - late)
        return np.hstack([second @ first - np.eye(2), new, *[second @ old] * bool(delay)])

    plants, random, closest = set_with(formula, delay), np.random.default_rng(0), 0
    for share in (0.5, 0.1, 0.02):
        width = share * (plants.most - plants.least)
        least = random.uniform(plants.least, plants.most - width)
        bounds = plants.remainders(least[None], (least + width)[None])[0]
        for bound, offset in zip(bounds, np.diag(width) / 4, strict=True):
            for point in least + width * random.uniform(0.25, 0.75, (4, 4)):
                assert plants.moves(point[None])[0] == pytest.approx(moves(*point), abs=1e-12)
                # With the width as the unit, this is an eighth of a second derivative nearby.
                bend = 2 * abs(moves(*point - offset) - 2 * moves(*point) + moves(*point + offset))
                assert (bend <= bound + 1e-13).all()
                closest = max(closest, (bend / (bound + 1e-12)).max())
    assert closest > 0.6


@pytest.mark.parametrize("formula", ["abs(p - 1.01)", "1/(p - 1.01)", "tan(1.5*p)", "atan(p)"])
def test_no_remainder_is_claimed_across_a_kink_a_pole_or_an_unknown_function(formula):
    plants = set_with(formula, 0)
    assert np.isinf(plants.remainders(plants.least[None], plants.most[None])[0, 0]).all()


def with_entry(formula):
    return SCALAR | {
        "plant": {"A": [[formula]], "B": [[1]]},
        "uncertain": {"parameters": {"a": "10%"}},
    }


def test_the_proof_finds_a_fault_between_good_corners():
    certificate = design_of(with_entry("a")).certificate.found.forms
    spiked = etmgen.parse_spec(with_entry("a + 2*exp(-((a - 2.0371)/1e-5)^2)"))
    loop = replace(certificate.promise.loop, plants=PlantSet(spiked, 0))
    wrong = replace(certificate, promise=replace(certificate.promise, loop=loop))
    assert prove(certificate, 0).pieces and wrong.margins(loop.plants.corners).min() > 0
    with pytest.raises(Violation) as caught:
        prove(wrong, 0)
    assert caught.value.points[0] == pytest.approx([2.0371], abs=3e-5)


def test_without_a_proof_the_bounds_are_only_checked(monkeypatch):
    monkeypatch.setattr("etmgen.synthesis.sampled.cover._MOST_WORK", 1e6)
    for formula, standing in (("1 + atan(a)", "checked numerically"), ("1 + tanh(a)", "proved")):
        claims = wording_of(design_of(with_entry(formula), trigger={"tolerance": 0.1})).guarantees
        assert {c.status for c in claims if c.number in ("G1", "G8", "G15")} == {standing}


def offered(spec, problem):
    """The design for the ranges that the refusal offers, as the user would paste them."""
    rate, text = re.search(r"gives (\S+) 1/s: set `(.*?)`", problem.fix).groups()
    design = design_of(spec | yaml.safe_load(text))
    assert design.decay_rate == pytest.approx(float(rate), rel=0.011)
    return design.loop.plants.axes[0]


@pytest.mark.parametrize(
    ("sections", "words", "end", "edge"),
    [
        (
            {"uncertain": {"input_gain": "60%"}},
            "unstable for the plant with input_gain = 0.4",
            2,
            2 / 3,
        ),
        ({"uncertain": {"parameters": {"a": [2, 500]}}}, "with a = 500", 4, 3),
        (
            {
                "parameters": {"a": 10002},
                "plant": {"A": [["a - 10000"]], "B": [[1]]},
                "uncertain": {"parameters": {"a": [10002, 10004]}},
            },
            "with a = 10004",
            4,
            10003,
        ),
        (
            {"uncertain": {"input_gain": "20%"}, "lyapunov": {"decay_rate": 1}},
            "decays at only 0.81 1/s for the plant with input_gain = 0.8",
            2,
            2.5 / 3,
        ),
    ],
)
def test_a_refusal_names_the_plant_and_offers_a_share_that_designs(sections, words, end, edge):
    problem = refusal(SCALAR, **sections)
    assert problem.key == "uncertain" and "every tick fails too" in problem.cause
    assert words in problem.cause
    axis = offered(SCALAR | sections, problem)
    assert 0.6 < (axis[end] - axis.nominal) / (edge - axis.nominal) < 1


def test_a_refusal_says_when_only_the_common_v_is_missing():
    """Each spring is damped, but a stiffness that switches between the ends pumps the swing up."""
    spec = SCALAR | {
        "plant": {"A": [[0, 1], ["-a", 0]], "B": [0, 1]},
        "controller": {"law": "u = -Kx", "K": [0, 0.2]},
        "uncertain": {"parameters": {"a": "60%"}},
        "lyapunov": {"decay_rate": 0.05},
    }
    problem = refusal(spec)
    assert re.search(r"every tick works: it decays at 0\.(199|2) .* with a = ", problem.cause)
    assert offered(spec, problem).most > 2.1


@pytest.mark.parametrize(
    ("formula", "words"),
    [("a + 2000*exp(-((a - 2.0371)/1e-5)^2)", "a = 2.037"), ("2 + 1e7*(a - 2)", "a = 2.")],
)
def test_a_narrow_or_an_overflowing_fault_is_called_unstable(formula, words, monkeypatch):
    monkeypatch.setattr("etmgen.spec.narrowing._NARROWEST", 0.9)
    monkeypatch.setattr("etmgen.design.certificates.sampled.problem._RATE_SHARES", [0.45])
    assert (
        f"fails too: it is unstable for the plant with {words}"
        in refusal(with_entry(formula)).cause
    )


def test_too_long_a_step_is_blamed_on_the_step():
    """A tick multiplies x by (3 - exp(2h))/2, which reaches -1 at h = log(5)/2."""
    problem = refusal(SCALAR, cost="auto", target={"step": 1})
    limit = float(re.search(r"under (\S+) s", problem.fix)[1])
    assert problem.key == "target.step" and limit == pytest.approx(math.log(5) / 2, abs=1e-3)


def test_what_the_proof_takes_for_granted_is_printed():
    wording = wording_of(
        design_of(
            SCALAR,
            plant=SCALAR["plant"] | {"operating_point": {"u": 1}},
            controller=SCALAR["controller"] | {"setpoint": ["x1"]},
            uncertain={"step": "5%"},
            target={"step": 0.01, "delay": 0.01},
        )
    )
    assumed = " ".join(wording.assumptions)
    assert "acts at the next tick" in assumed and "rest at one operating point" in assumed
    assert "while the setpoint stays" in wording.guarantees[-1].statement


def test_a_rate_far_under_the_plants_speed_designs():
    design = design_of(SCALAR, uncertain={"input_gain": "5%"}, lyapunov={"decay_rate": 1e-3})
    assert design.pieces and least_slack(design, design.A, 0.95 * design.B) > 0
