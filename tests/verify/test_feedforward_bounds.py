"""The bounds under a feedforward and a moving reference, against a plant of the test's own."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import etmgen
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.wording import wording_of
from etmgen.design.summary import summary_rows
from tests.support import problems_of
from tests.support.compensators import LAGS, LEAD, LQI, OBSERVED, changed, held_plant, statement

STEP = 0.02
A = np.array([[0.0, 1.0], [0.0, -20.0]])
B = np.array([[0.0], [4.0]])
LIFT = {
    "name": "lift",
    "plant": {"states": ["height", "speed"], "A": A.tolist(), "B": B.tolist(), "C": [[1, 0]]},
    "controller": {
        "dlqr": {"Q": [1500, 15], "R": 0.007},
        "setpoint": ["height", "speed"],
        "feedforward": True,
    },
    "observer": {"poles": [-30, -40]},
    "trigger": {"tolerance": {"height": 0.01}},
    "target": {"step": STEP},
}
DELAYED = changed(LIFT, target={"delay": STEP})
UNCERTAIN = changed(LIFT, uncertain={"input_gain": "20%"})
NUMBER = r"(\d[\d.]*(?:e[-+]\d+)?)"


def design_of(spec):
    return _design_of(json.dumps(spec))


@cache
def _design_of(text):
    return etmgen.make_design(etmgen.parse_spec(json.loads(text)))


def trapezoid():
    """Up to 1 m/s and back to rest, with the feedforward that least squares gives for it."""
    t = STEP * np.arange(201)
    speed = np.minimum(2 * (t - 0.2), 2 * (3 - t)).clip(0, 1)
    height = np.append(0, np.cumsum(speed[1:] + speed[:-1]) * STEP / 2)
    r = np.column_stack([height, speed])
    Ad, Bd = np.hsplit(held_plant(A, B, STEP, 0.0, 0), [2])
    return r, (r[1:] - r[:-1] @ Ad.T) @ np.linalg.pinv(Bd).T, Ad, Bd


@cache
def compiled(design):
    return etmgen.CompiledController(design)


def follow(design, r, feedforward, gain=1.0, load=0.0):
    """The true state at each tick."""
    controller = compiled(design)
    controller.reset()
    plant = held_plant(A, gain * B, STEP, design.spec.target.delay, 1)
    states = [np.zeros(2)]
    earlier = np.zeros(1)
    for reference, added in zip(r, feedforward, strict=False):
        assert controller.set_setpoint(reference)
        assert controller.set_feedforward(added)
        u = controller.step(states[-1][:1])[1]
        states.append(plant @ np.concatenate([states[-1], u + load, earlier + load]))
        earlier = u
    return np.array(states)


def summed(text, sizes):
    return sum(float(f) * sizes[name] for f, name in re.findall(NUMBER + r" \|([^|]+)\|", text))


def share_of_printed_bound(spec, strength, gain=1.0):
    """And the largest error of the height. `strength` scales the right feedforward."""
    design = design_of(spec)
    r, right, Ad, Bd = trapezoid()
    feedforward = strength * right
    error = abs(follow(design, r, feedforward, gain) - r)[:, 0].max()
    mismatch = abs(r[:-1] @ Ad.T + feedforward @ Bd.T - r[1:]).max(axis=0)
    # The only delay here is a whole step.
    drift = abs(r[:-1] @ Ad.T + feedforward @ Bd.T - r[:-1]).max(axis=0)
    sizes = {"feedforward": abs(feedforward).max(), "u1": 100}
    sizes["change of u_r"] = abs(np.diff(feedforward, axis=0)).max()
    for index, name in enumerate(("height", "speed")):
        sizes[f"mismatch of {name}"] = mismatch[index]
        sizes[f"drift of {name}"] = drift[index]
        sizes[f"{name} setpoint"] = abs(r[:, index]).max()
        sizes[f"move of {name} setpoint"] = abs(np.diff(r[:, index])).max()
    g8 = statement(design, "G8")
    root = float(re.search("<= " + NUMBER, g8)[1])
    at_rest = float(re.search("at most height " + NUMBER, g8)[1]) * (1 + summed(g8, sizes) / root)
    added = re.search("F adds at most (.*?) to height", statement(design, "G20"))[1]
    return error / (at_rest + summed(added, sizes)), error


@pytest.mark.parametrize(
    ("spec", "gain"), [(LIFT, 1.0), (DELAYED, 1.0), (UNCERTAIN, 0.8)], ids=["exact", "delay", "set"]
)
def test_a_trapezoid_stays_within_the_printed_bound(spec, gain):
    """With the right feedforward, a wrong one and none."""
    shares = [share_of_printed_bound(spec, strength, gain)[0] for strength in (1.0, 1.5, 0.0)]
    assert 0.05 < max(shares) <= 1


def test_the_right_feedforward_keeps_about_the_tolerance_and_none_does_not():
    share, error = share_of_printed_bound(LIFT, 1.0)
    assert error / share < 0.0125
    assert share_of_printed_bound(LIFT, 0.0)[1] > 0.0125


def test_integral_time_is_refused_since_it_would_leave_an_offset():
    (problem,) = problems_of(changed(LIFT, controller={"setpoint": ["height"], "integral_time": 1}))
    assert problem.key == "controller.integral_time" and "feedforward" in problem.cause


def test_the_deadband_sizes_its_rounding_by_a_feedforward_that_has_no_range():
    spec = changed(LIFT, trigger={"rule": "deadband"})
    design = design_of(spec)
    twin = design_of(changed(spec, trigger={"max_silence": STEP}))
    r, right, _, _ = trapezoid()
    apart = abs(follow(design, r, 1.5 * right) - follow(twin, r, 1.5 * right))[:, 0].max()
    g17 = statement(design, "G17")
    assert "Whatever the setpoint, the feedforward," in g17
    assert 0.002 < apart < float(re.search("height stays within " + NUMBER, g17)[1]) <= 0.01
    # Rounding a feedforward to float32 is an error in the input, as w is.
    per_feedforward = wording_of(design).find(Closeness).rounding[0].per_feedforward[0]
    assert 1 <= per_feedforward / (2.0**-24 * design.band.per_width[0, 0]) < 20


def with_bounds(design, **changes):
    bounds = replace(design.quadratic.bounds, **changes)
    return replace(design, certificate=replace(design.quadratic, bounds=bounds))


def failures(design):
    return [check.name for check in etmgen.verify_design(design).checks if check.passed is False]


@pytest.mark.parametrize(
    ("spec", "terms", "share"),
    [
        (LIFT, ["per_mismatch"], 0.1),
        (DELAYED, ["per_drift", "per_input_change"], 0.01),
        (UNCERTAIN, ["per_mismatch", "per_feedforward"], 0.01),
    ],
    ids=["reference", "delay", "set"],
)
def test_verify_fails_with_g20_shrunk(spec, terms, share):
    design = design_of(spec)
    assert not failures(design)
    mismatch = design.quadratic.bounds.mismatch
    shrunk = replace(mismatch, **{name: share * getattr(mismatch, name) for name in terms})
    assert failures(with_bounds(design, mismatch=shrunk)) == ["following"]


@pytest.mark.parametrize(
    "spec",
    [changed(LAGS, plant={"dead_time": 0.1}, uncertain={"input_gain": "10%"}), LEAD, LQI, OBSERVED],
    ids=["pid", "num", "Ki", "observer"],
)
def test_verify_fails_with_the_term_of_a_compensator_shrunk(spec):
    design = design_of(changed(spec, controller={"feedforward": True}, trigger={"tolerance": 1e-3}))
    assert "change of feedforward" in statement(design, "G16")
    assert "load and feedforward" in statement(design, "G12")
    assert not failures(design)
    shrunk = design.quadratic.bounds.per_feedforward_change / 10
    assert "plants" in failures(with_bounds(design, per_feedforward_change=shrunk))


@pytest.mark.parametrize("rule", ["dynamic", "deadband"])
def test_nothing_promises_a_rest_or_a_region_under_a_reference(rule):
    design = design_of(changed(LIFT, plant={"input_limits": 12}, trigger={"rule": rule}))
    promise = dict(summary_rows(design))["promise"]
    assert "feedforward" in promise and "rests off" not in promise
    assert "region_level" not in design.certificate.record_entries(design)
