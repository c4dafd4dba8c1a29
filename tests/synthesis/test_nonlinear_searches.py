"""Narrow features, the set on which claims must hold, and the figures that are printed."""

import re

import numpy as np
import pytest

from etmgen.design.claims.wording import wording_of
from etmgen.report.summary import design_summary
from etmgen.synthesis.nonlinear import discontinuities as seams
from tests.support import design_of, refusal
from tests.support.nonlinear import SWING, SWING_ISS, changed

PLAIN = changed(SWING, "controller", feedback="-q - v") | {"target": {"step": 0.01}}
BUMPS = {
    "5*exp(-((q - 1)/0.001)^2)": lambda q, v: 5 * np.exp(-(((q - 1) / 1e-3) ** 2)),
    "5*exp(-((q + 0.4*v - 1)/1e-6)^2)": lambda q, v: 5 * np.exp(-1e12 * (q + 0.4 * v - 1) ** 2),
    "5*q^2/(1 + ((q + 1.7)/1e-5)^2)": lambda q, v: 5 * q**2 / (1 + 1e10 * (q + 1.7) ** 2),
    "3*(sign(q - 2) - sign(q - 2.0001))": lambda q, v: 6 * (2 < q < 2.0001),
    "9*exp(-1e8*(q - 1)^2 - 1e4*(v - 0.8)^2)": (
        lambda q, v: 9 * np.exp(-1e8 * (q - 1) ** 2 - 1e4 * (v - 0.8) ** 2)
    ),
}


def pushed(term, base=PLAIN):
    return changed(base, "plant", dynamics=["v", f"{term} + u"])


def level(q, v):
    return q**2 + q * v / 2 + v**2


def change(q, v, push):
    return (2 * q + v / 2) * v + (q / 2 + 2 * v) * (push - q - v)


def point_in(problem):
    return map(float, re.search(r"q = (\S+), v = ([^\s,]+)", problem.cause).groups())


def disc(reach):
    dynamics = ["-q + v + q*(q^2 + v^2)", "-q + v*(q^2 + v^2) + u"]
    spec = changed(changed(PLAIN, "plant", dynamics=dynamics), "controller", feedback="-v")
    return changed(spec, "lyapunov", V="q^2 + v^2", region=dict.fromkeys("qv", (-reach, reach)))


@pytest.mark.parametrize("place", ["plant", "feedback", "iss"])
@pytest.mark.parametrize("bump", BUMPS)
def test_a_narrow_bump_is_refused_with_a_point_at_which_v_rises(bump, place):
    spec = {
        "plant": pushed(bump),
        "feedback": changed(pushed("0"), "controller", feedback=f"{bump} - q - v"),
        "iss": pushed(bump) | {"lyapunov": SWING_ISS["lyapunov"]},
    }[place]
    q, v = point_in(refusal(spec))
    assert change(q, v, BUMPS[bump](q, v)) > 0 and level(q, v) <= 8.4375 * (1 + 1e-5)


@pytest.mark.parametrize("width", [1e-3, 1e-4])
def test_what_one_search_meets_refutes_the_claim_of_another(monkeypatch, width):
    """Without the seams, only the search for the rate and the trial runs meet these."""
    monkeypatch.setattr(seams, "seams_of", lambda model: [])
    q, v = point_in(refusal(pushed(f"5*exp(-((q - 1)/{width})^2)")))
    assert change(q, v, 5 * np.exp(-(((q - 1) / width) ** 2))) > 0


def test_a_low_bump_lowers_the_rate_to_what_a_grid_finds():
    design = design_of(pushed("0.25*exp(-((q + 0.4*v - 1)/1e-4)^2)"))
    v = np.linspace(-3, 3, 60001)
    q = 1 - 0.4 * v
    rates = (-change(q, v, 0.25) / level(q, v))[level(q, v) <= 8.4375]
    assert design.least_decrease.factor == pytest.approx(rates.min(), rel=1e-4)


@pytest.mark.parametrize("controller", [{"feedback": "-q - v"}, {"poles": [-1, -2]}])
def test_v_from_the_linearisation_stops_short_of_a_bump(controller):
    design = design_of(pushed("5*exp(-((q - 1)/1e-4)^2)"), controller=controller, lyapunov=None)
    found = design.loop if design.method == "nonlinear" else design
    x = np.stack(np.meshgrid(1 + np.linspace(-5e-4, 5e-4, 201), np.linspace(-3, 3, 3001)), -1)
    force = 5 * np.exp(-1e8 * (x[..., 0] - 1) ** 2) + x @ design.K[0]
    rises = np.vecdot(x @ found.P, np.stack([x[..., 1], force], -1)) >= 0
    assert 0.95 < found.decreasing_level / np.vecdot(x @ found.P, x)[rises].min() < 1


def test_no_level_is_claimed_where_v_rises_on_all_of_them():
    assert "any level set" in refusal(pushed("0.3*sign(v)"), lyapunov=None).cause
    linear = design_of(pushed("0.3*sign(v)"), lyapunov=None, controller={"poles": [-1, -2]})
    assert linear.decreasing_level == 0


def test_a_narrow_kick_that_is_held_for_a_step_is_refused():
    """It lowers V while it lasts, but held from (1, 0) it leaves v = -4.5."""
    feedback = "-q - v - 900*(q/2 + 2*v)*exp(-((q - 1)/1e-7)^2)"
    problem = refusal(changed(pushed("0"), "controller", feedback=feedback))
    assert problem.key == "target.step" and next(point_in(problem)) == pytest.approx(1, rel=1e-4)


def test_a_rise_under_the_floor_gets_a_note():
    plant = {"states": "x", "inputs": "u", "dynamics": "u + 0.01*exp(-((x - 0.001)/1e-5)^2)"}
    lyapunov = {"V": "x^2", "region": {"x": [-3, 3]}}
    design = design_of(PLAIN, plant=plant, controller={"feedback": "-x"}, lyapunov=lyapunov)
    x = float(re.search(r"V rises at x = (\S+),", design.notes[0])[1])
    assert 0.01 * np.exp(-(((x - 0.001) / 1e-5) ** 2)) > x and x**2 < design.floor


def test_claims_need_hold_only_in_the_level_set():
    """dV/dt = -2V (1 - V), which is positive in the corners of the region."""
    design = design_of(disc(0.9))
    assert (design.level, design.least_decrease.factor) == pytest.approx((0.81, 2 * 0.19))
    assert "V decreases, in the region where V <= 0.81" in " ".join(
        design_summary(design, in_full=True).split()
    )
    q, v = point_in(refusal(disc(1.01)))
    assert 1 <= q**2 + v**2 <= 1.01**2 * (1 + 1e-5)


@pytest.mark.parametrize("term", ["1e-6*q^3/({} - q^2 - v^2)", "0.01*q*sqrt({} - q^2 - v^2)"])
def test_formulas_need_be_defined_only_in_the_level_set(term):
    """The level set reaches q^2 + v^2 = 11.25, and the corners of the region 18."""
    assert design_of(pushed(term.format(16))).level == pytest.approx(8.4375)
    problem = refusal(pushed(term.format(10)))
    q, v = point_in(problem)
    assert problem.key == "plant.dynamics" and 9.999 < q**2 + v**2 < 11.26


def test_the_printed_beta_is_the_one_asked_for_and_can_be_copied():
    summary = " ".join(design_summary(design_of(SWING), in_full=True).split())
    used, asked = re.findall(r"([\d.]+) r\b", summary)
    assert used == asked and not design_of(SWING, trigger={"beta": f"{used}*r"}).notes


@pytest.mark.parametrize("V", [None, "k*(q - 0.5)^2 + (q - 0.5)*v/2 + v^2"])
def test_g1_can_be_evaluated_from_its_own_words(V):
    spec = changed(pushed("0"), "plant", operating_point={"x": [0.5, 0]}) | {"parameters": {"k": 1}}
    spec = changed(changed(spec, "lyapunov", V=V), "controller", feedback="0.5 - q - v")
    design = design_of(spec, trigger={"eta0": 0.25, "tolerance": 0.0123})
    top, rate, end, formula, known = re.fullmatch(
        r".* V\(0\) \+ 0.25 <= (\S+), .* exp\(-(\S+) t\) \+ (\S+)\. Here V = ([^,]*)(.*)\.",
        wording_of(design).guarantees[0].statement,
    ).groups()
    assert float(top) <= design.level and float(rate) <= design.decay_rate
    assert float(end) == design.tolerance_level and known == (", with k = 1" if V else "")
    printed = eval(formula.replace("^", "**"), {"q": 1.2, "v": -0.4, "k": 1})
    assert printed == pytest.approx(design.V(np.array([0.7, -0.4])), rel=1e-8)
