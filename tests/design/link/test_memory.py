"""Memory and lead on a link: the compiled ends, joined by their bytes, around our own plant."""

import re

import numpy as np
import pytest
import scipy.signal

from tests.support import problems_of
from tests.support.compensators import LAGS, OBSERVED, changed, held_plant
from tests.support.links import FAULT, SERVO, UPDATE, Link, designed, servo
from tests.support.own_plant import NUMBER

PID = changed(
    LAGS,
    plant={"sample_range": 2, "input_limits": 40},
    trigger={"rule": "deadband", "memory": 0.3},
    link={"sends": "measurement"},
)
TWO_SENSORS = changed(
    OBSERVED | {"controller": SERVO["controller"], "observer": {"poles": [-8, -9]}},
    plant={"C": [[1, 0], [1, 1]]},
    trigger={"memory": 0.5},
    target={"delay": 0.02},
    link={"sends": "measurement", "nodes": {"b": ["y2"], "a": ["y1"]}},
)
INT16 = {"precision": "int16"}
LEAD = {"mean": 0.3, "slope": 1, "mirror": 0.5}


def kept_share(design):
    """The C has the share rounded."""
    exact = -np.expm1(-design.step / design.spec.trigger.memory)
    assert design.memory_share == pytest.approx(exact, rel=0.004)
    return 1 - design.memory_share


def printed_bound(link):
    return float(re.search(f"stays within ({NUMBER})", link.claim("G17"))[1])


class Loop:
    """The ends of a link around the plant, from rest."""

    def __init__(self, link, gain=1.0, at_every_tick=False):
        design = link.design
        lag = design.spec.plant.dead_time + design.spec.target.delay
        depth = int(lag / design.step) + 2
        self._link = link
        self._plant = held_plant(design.A, gain * design.B, design.step, lag, depth)
        self._x = np.zeros(len(self._plant))
        self._inputs = np.zeros(depth + 1)
        self._at_every_tick = at_every_tick
        link.restart()

    def run(self, noises):
        """The first watched signal after each tick."""
        wiring = self._link.design.wiring
        seen = []
        for noise in noises:
            if self._at_every_tick:
                for sender in self._link.senders:
                    sender.force_update()
            u = self._link.tick(wiring.C @ self._x + noise)
            self._inputs = np.append(u, self._inputs[:-1])
            self._x = self._plant @ np.append(self._x, self._inputs)
            seen.append(wiring.watched[0] @ self._x)
        return np.array(seen)


def twin_of(spec, folder):
    """Its ends have neither memory nor lead."""
    trigger = {"rule": "deadband", "tolerance": spec["trigger"]["tolerance"]}
    return Link(changed(spec | {"trigger": trigger}, target={"precision": "float64"}), folder)


def noise_responses(twin, ticks, gain=1.0):
    """By tick and sample, to one unit of noise after the first tick."""
    responses = []
    for unit in np.eye(twin.design.n_outputs):
        pulse = 1e-3 * np.outer(np.eye(ticks + 1)[1], unit)
        responses.append(Loop(twin, gain, at_every_tick=True).run(pulse)[1:] / 1e-3)
    return np.transpose(responses)


def per_filtered_error(responses, a):
    return scipy.signal.lfilter([1, -a], [1 - a], responses, axis=0)


def steered(design, aims, z=0.0):
    """Samples that take the filter of a node that holds zero to these values, or just short."""
    a = kept_share(design)
    samples = []
    for aim in aims:
        y = (aim - a * z) / (1 - a)
        if design.counts:
            count = design.counts.per_sample
            y = np.where(aim > 0, np.floor(y / count), np.ceil(y / count)) * count
        z = a * z + (1 - a) * y
        samples.append(y)
    return np.array(samples)


@pytest.mark.parametrize(
    ("spec", "gain", "least"),
    [
        (PID, 1.0, 0.98),
        (changed(PID, target=INT16), 1.0, 0.7),
        (changed(PID, plant={"dead_time": 0.13}, uncertain={"input_gain": "20%"}), 1.2, 0.85),
        (TWO_SENSORS, 1.0, 0.98),
    ],
    ids=["pid", "int16", "uncertain", "observer"],
)
def test_steered_noise_takes_nodes_near_their_bound_and_no_further(tmp_path, spec, gain, least):
    link = Link(spec, tmp_path / "own")
    twin = twin_of(spec, tmp_path / "twin")
    design = link.design
    responses = per_filtered_error(noise_responses(twin, 400, gain), kept_share(design))
    sums = abs(responses).sum(axis=0)
    assert (sums <= design.band.per_width[0]).all()
    assert (sums > least * design.band.per_width[0]).all()

    aims = (0.99 if design.counts else 0.999) * design.band.widths * np.sign(responses[::-1])
    noises = np.vstack([np.zeros(design.n_outputs), steered(design, aims)])
    apart = Loop(link, gain).run(noises) - Loop(twin, gain, at_every_tick=True).run(noises)
    assert least < abs(apart).max() / printed_bound(link) <= 1
    assert (link.counts == 1).all()
    assert (abs(noises).max(axis=0) > 5 * design.band.widths).all()


def test_what_a_node_remembers_at_the_receivers_restart_can_pass_the_figure_but_not_twice(tmp_path):
    spec = changed(PID, trigger={"memory": 3})
    link = Link(spec, tmp_path / "own")
    twin = twin_of(spec, tmp_path / "twin")
    design = link.design
    a = kept_share(design)
    edge = 0.999 * design.band.widths
    responses = noise_responses(twin, 100)
    filtered = per_filtered_error(responses, a)
    ticks = 1 + np.argmax(abs(filtered).cumsum() + abs(responses[:, 0]) * a * a / (1 - a))
    remembered = -edge * np.sign(responses[ticks - 1])

    loop = Loop(link)
    loop.run([0 * edge, *steered(design, [remembered])])
    link.receiver.restart()
    link.senders[0].force_update()
    aims = edge * np.sign(filtered[ticks - 1 :: -1])
    noises = [0 * edge, *steered(design, aims, a * remembered)]
    apart = loop.run(noises) - Loop(twin, at_every_tick=True).run(noises)
    assert 1.01 < abs(apart).max() / printed_bound(link) < 2
    assert re.search("a restart, .* at a limit. .* double the figure", link.claim("G17"))


@pytest.mark.parametrize(
    ("precision", "memory", "width"),
    [
        ("float32", 0.02, 0.01),
        ("float32", 500, 1e-4),
        ("int16", 0.02, 0.01),
        ("int16", 0.3, 4e-5),
        ("int16", 0.3, 1.0),
        ("int16", 500, 1e-4),
    ],
)
def test_the_exact_filter_of_a_nodes_error_stays_within_its_width(
    tmp_path, precision, memory, width
):
    """Through faults, heartbeats and forced messages. 4e-5 is under a count."""
    trigger = {"rule": "deadband", "memory": memory, "deadband": width, "max_silence": 20}
    link = Link(changed(PID | {"trigger": trigger}, target={"precision": precision}), tmp_path)
    design = link.design
    (node,) = link.senders
    (width,) = design.band.widths
    share = 1 - kept_share(design)
    count = design.counts.per_sample[0] if design.counts else 1.0
    random = np.random.default_rng(0)
    z = 0.0
    sent = 0.0
    farthest = 0.0
    must_send = True
    for _ in range(4000):
        aim = width * random.choice([-1, 1], p=[0.2, 0.8]) * (1 + random.normal(0, 0.02))
        y = np.clip(sent - (aim - (1 - share) * z) / share, -2, 2)
        y = round(y / count) * count if design.counts else float(np.float32(y))
        if random.random() < 0.01:
            y = -32768 * count
        if random.random() < 0.01:
            node.force_update()
            must_send = True
        link.send(np.array([y]))
        if node.status == FAULT:
            must_send = True
            continue
        assert node.status == UPDATE or not must_send
        sent = node.given[0] * count
        z = (1 - share) * z + share * (sent - y)
        farthest = max(farthest, abs(z))
        must_send = False
    # A tick in float32 rounds by up to six units of the width. The certificate allows for twelve.
    rounding = 0.0 if design.counts else 6 * 2.0**-24 / share
    assert 0.98 * width < farthest <= (1 + rounding) * width


NOISY_SERVO = {"rule": "deadband", "memory": 0.2, "max_silence": 4}


@pytest.mark.parametrize(
    ("spec", "noise"),
    [
        (PID, 0.015),
        (changed(PID, target=INT16), 0.015),
        (changed(servo("nodes"), trigger=NOISY_SERVO), 0.03),
        (changed(servo("prediction"), trigger=NOISY_SERVO), 0.03),
        (changed(PID, trigger={"lead": LEAD}, link={"sends": "input"}), 0.005),
    ],
    ids=["node", "int16_node", "two_nodes", "prediction", "input_with_lead"],
)
def test_under_noise_memory_sends_far_fewer_of_the_same_messages(tmp_path, spec, noise):
    trigger = {key: value for key, value in spec["trigger"].items() if key != "lead"}
    plain = Link(spec | {"trigger": trigger | {"rule": "deadband", "memory": 0}}, tmp_path / "a")
    link = Link(spec, tmp_path / "b")
    noises = np.random.default_rng(1).normal(0, noise, (1500, link.design.n_outputs))
    at_every_tick = Loop(twin_of(spec, tmp_path / "c"), at_every_tick=True).run(noises)
    for each in (plain, link):
        assert abs(Loop(each).run(noises) - at_every_tick).max() <= printed_bound(each)
        assert each.agrees
    assert link.counts.sum() < plain.counts.sum() / 3
    layouts = [(tmp_path / folder / f"{spec['name']}.dbc").read_text() for folder in "ab"]
    assert re.findall("(?:BO|SG)_ .*", layouts[0]) == re.findall("(?:BO|SG)_ .*", layouts[1])


@pytest.mark.parametrize(
    "spec",
    [
        changed(PID, trigger={"lead": LEAD}, link={"sends": "input"}),
        changed(servo("prediction"), trigger=NOISY_SERVO),
        PID,
    ],
    ids=["input_with_lead", "prediction", "node"],
)
def test_heartbeats_and_resends_keep_the_bound(tmp_path, spec):
    """Bursts of noise keep the filter near its ends, where the sender is then made to send."""
    link = Link(changed(spec, trigger={"max_silence": 0.5}), tmp_path / "own")
    random = np.random.default_rng(2)
    bursts = np.repeat(random.normal(0, 0.03, (200, link.design.n_outputs)), 5, axis=0)
    at_every_tick = Loop(twin_of(spec, tmp_path / "twin"), at_every_tick=True).run(bursts)
    loop = Loop(link)
    for noise, expected in zip(bursts, at_every_tick, strict=True):
        is_forced = random.random() < 0.05
        if is_forced:
            link.senders[0].force_update()
        assert abs(loop.run([noise])[0] - expected) <= printed_bound(link)
        assert link.agrees and (link.senders[0].status == UPDATE or not is_forced)


@pytest.mark.parametrize(
    ("sends", "trigger", "key"),
    [
        ("prediction", {"lead": {"horizon": 0.2}}, "trigger.lead"),
        ("prediction", {"lead": "auto"}, "trigger.lead"),
        ("nodes", {"rule": "deadband", "lead": LEAD}, "trigger.lead"),
        ("nodes", {"rule": "dynamic", "memory": 0.2}, "trigger.memory"),
        ("prediction", {"rule": "static", "memory": 0.2}, "trigger.memory"),
    ],
)
def test_what_does_not_combine_is_refused_by_its_key(sends, trigger, key):
    assert [each.key for each in problems_of(changed(servo(sends), trigger=trigger))] == [key]


def test_memory_alone_gives_nodes_the_deadband():
    assert designed(changed(servo("nodes"), trigger={"memory": 0.2})).rule == "deadband"
