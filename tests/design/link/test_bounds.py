"""The printed bounds, with the compiled ends around plants that share no code with etmgen."""

import json
import re

import numpy as np
import pytest

import etmgen
from etmgen.design.claims.wording import wording_of
from tests.support.compensators import LAGS, OBSERVED, changed, held_plant
from tests.support.links import BATTERY, REACTOR, SERVO, TANK, Link, designed, sampled, servo
from tests.support.own_plant import NUMBER


def course_of_v(link, starts, ticks, gain=1.0):
    """The largest share of G1's bound, after the start, and each node's share of the ticks."""
    P = link.printed.P
    found = re.search(rf"V <= V\(0\) exp\(-({NUMBER}) t\) \+ ({NUMBER})", link.claim("G1"))
    design, worst, counts = link.design, 0.0, 0
    bounds = np.exp(-float(found[1]) * design.step * np.arange(1, ticks + 1))
    Ad, Bd = sampled(design.A, gain * design.B, design.step)
    for x in starts:
        link.restart()
        for bound in bounds * (x @ P @ x) + float(found[2]):
            x = Ad @ x + Bd @ link.tick(x)
            worst = max(worst, x @ P @ x / bound)
        counts += link.counts
    return worst, counts / (ticks * len(starts))


@pytest.mark.parametrize(("spec", "ticks"), [(TANK, 1000), (REACTOR, 500)], ids=["tank", "reactor"])
def test_nodes_keep_the_bound_and_each_sends_on_at_most_a_fifth_of_the_ticks(tmp_path, spec, ticks):
    starts = np.random.default_rng(0).standard_normal((5, 4))
    worst, shares = course_of_v(Link(spec, tmp_path), starts, ticks)
    assert 0.8 < worst <= 1
    assert len(shares) == len(spec["link"]["nodes"]) and shares.max() <= 0.2


@pytest.mark.parametrize(
    ("sends", "rule", "precision"),
    [
        ("nodes", "static", "float64"),
        ("prediction", "dynamic", "float32"),
    ],
)
def test_the_bound_holds_at_both_ends_of_an_uncertain_gain(tmp_path, sends, rule, precision):
    spec = changed(servo(sends, precision), uncertain={"input_gain": "20%"}, trigger={"rule": rule})
    link, turns = Link(spec, tmp_path), np.linspace(0, np.pi, 6, endpoint=False)
    for gain in (0.8, 1.2):
        worst, shares = course_of_v(link, np.c_[np.cos(turns), np.sin(turns)], 200, gain)
        assert 0.8 < worst <= 1 and shares.max() < 0.5
    assert "the deviations are at most x1 0.0" in link.claim("G8")


@pytest.mark.parametrize("spec", [TANK, REACTOR], ids=["tank", "reactor"])
def test_the_nodes_shares_never_sum_to_more_than_v_falls(tmp_path, spec):
    """For every state and every error of the receiver's copy, from the design record alone."""
    record = json.loads(etmgen.write_code(designed(spec), tmp_path)[-1].read_text())
    P, K, step = np.array(record["P"]), np.array(record["K"]), spec["target"]["step"]
    Ad, Bd = sampled(spec["plant"]["A"], spec["plant"]["B"], step)
    now, then = np.eye(4, 8), np.hstack([Ad + Bd @ K, Bd @ K])
    room = np.exp(-record["lambda"] * step) * now.T @ P @ now - then.T @ P @ then
    assert np.linalg.eigvalsh(room)[0] < 0
    for node in record["link"]["nodes"]:
        places = [int(name[1]) - 1 + shift for shift in (0, 4) for name in node["samples"]]
        room[np.ix_(places, places)] -= node["M"]
    assert np.linalg.eigvalsh(room)[0] > 0


def strays(spec, folder, gain, ticks=250):
    """Of the first state, from the loop that sends every sample, under the worst noise."""
    link = Link(spec, folder / "own")
    exact = Link(changed(spec, target={"precision": "float64"}), folder / "exact")
    design, C = link.design, link.design.wiring.C
    lag = design.spec.plant.dead_time + design.spec.target.delay
    depth = int(lag / design.step) + 2
    plant = held_plant(design.A, gain * design.B, design.step, lag, depth)

    def run(ends, noises):
        ends.restart()
        x, inputs, seen = np.zeros(len(plant)), np.zeros(depth + 1), []
        for noise in noises:
            for sender in ends.senders * (ends is exact):
                sender.force_update()
            inputs = np.append(ends.tick(C @ x + noise), inputs[:-1])
            x = plant @ np.append(x, inputs)
            seen.append(design.wiring.watched[0] @ x)
        return np.array(seen)

    pulses = 1e-3 * np.eye(ticks)[1][:, None] * np.eye(len(C))[:, None]
    responses = np.transpose([run(exact, pulse)[1:] for pulse in pulses])
    unseen = 0.9999 * design.band.widths + (
        0.499 * design.counts.per_sample if design.counts else 0
    )
    noises = np.vstack([np.zeros(len(C)), np.sign(responses[::-1]) * unseen])
    bound = float(re.search(f"stays within ({NUMBER})", link.claim("G17"))[1])
    return abs(run(link, noises) - run(exact, noises)).max() / bound


PID = changed(LAGS, link={"sends": "measurement"}, plant={"sample_range": 2, "input_limits": 40})
TWO_SENSORS = changed(
    OBSERVED | {"controller": SERVO["controller"], "observer": {"poles": [-8, -9]}},
    plant={"C": [[1, 0], [1, 1]]},
    target={"delay": 0.02},
    link={"sends": "measurement", "nodes": {"b": ["y2"], "a": ["y1"]}},
)


@pytest.mark.parametrize(
    ("spec", "gain", "least"),
    [
        (PID, 1.0, 0.99),
        (changed(PID, target={"precision": "int16"}), 1.0, 0.7),
        (changed(PID, plant={"dead_time": 0.13}, uncertain={"input_gain": "20%"}), 1.2, 0.85),
        (TWO_SENSORS, 1.0, 0.99),
    ],
    ids=["pid", "int16", "uncertain", "observer"],
)
def test_the_worst_noise_comes_near_the_deadbands_bound_and_no_further(tmp_path, spec, gain, least):
    assert least < strays(spec, tmp_path, gain) <= 1


def test_a_battery_sensor_that_knows_no_setpoint_seldom_sends(tmp_path):
    link = Link(changed(BATTERY, target={"precision": "int16"}), tmp_path)
    link.receiver.set_setpoint(np.rint(20 / link.design.counts.per_sample).astype(int))
    y, inputs, kept = 0.0, [0.0] * 15, np.exp(-1 / 149.107)
    for _ in range(3000):
        inputs.append(link.tick(np.array([y]))[0])
        y = kept * y + (1 - kept) * 0.6625 * inputs.pop(0)
    assert abs(y - 20) <= 0.4 and link.counts[0] < 100


def test_what_is_said_of_holding_is_not_said_of_a_prediction(tmp_path):
    link = Link(servo("prediction"), tmp_path)
    wording = wording_of(link.design)
    assert "keeps the input" not in link.claim("G3") and "runs the model on" in link.claim("G3")
    assert not {"intervals", "cost"} & {label for label, _ in wording.figures}
    assert not {"G4", "G5", "G6"} & {each.number for each in wording.guarantees}
