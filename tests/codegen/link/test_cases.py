"""Single events that the receiver must get right, its ranges, and the note on its timeout."""

import itertools
import re
import struct

import numpy as np
import pytest

import etmgen
from etmgen.verify.link_ends import CompiledEnds
from etmgen.verify.link_protocol import check_link
from tests.support import ROOT, problems_of
from tests.support.compensators import changed
from tests.support.links import HEALTHY, Link, designed, servo

# Its heartbeat is 60 ticks.
RADIO = {
    "name": "radio",
    "plant": {
        "num": [1.2],
        "den": [240, 46, 1],
        "outputs": {"temp": "degC"},
        "operating_point": {"u": 0, "y": 20},
        "sample_range": [[-10, 150]],
        "input_limits": [[0, 100]],
    },
    "controller": {"pid": {"kp": 3, "ti": 40}},
    "trigger": {"tolerance": 0.5, "max_silence": 30},
    "target": {"step": 0.5},
    "link": {"sends": "measurement", "safe_input": 0},
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return Link(RADIO, tmp_path_factory.mktemp("radio"))


@pytest.fixture
def radio(built):
    built.restart()
    return built


def forced(link, *sample):
    link.senders[0].force_update()
    return link.send(np.array(sample, dtype=float))[0]


def exchange(link, count):
    """Returns the last message."""
    for tick in range(count):
        message = forced(link, 20 + tick % 50)
        assert link.receiver.accept(message)
        link.receiver.step()
    return message


@pytest.mark.parametrize("before", [0, 130, 200, 254])
@pytest.mark.parametrize("overtakers", [1, 3])
def test_the_newer_message_stays_if_the_first_is_overtaken(radio, before, overtakers):
    if before:
        exchange(radio, before)
        radio.senders[0].restart()
    first = forced(radio, 10)
    for _ in range(overtakers):
        radio.receiver.step()
        assert radio.receiver.accept(forced(radio, 90))
    assert not radio.receiver.accept(first)
    radio.receiver.step()
    assert radio.agrees


@pytest.mark.parametrize("before", [1, 2, 3, 60, 128, 255])
@pytest.mark.parametrize("delay", [1, 58])
def test_the_last_message_before_a_restart_is_not_taken_again(radio, before, delay):
    last = exchange(radio, before)
    radio.senders[0].restart()
    for tick in range(130):
        if tick == delay:
            assert not radio.receiver.accept(last)
        radio.tick(np.array([100.0]))
        assert radio.agrees


@pytest.mark.parametrize("lost", [127, 150, 253, 400])
def test_force_update_ends_a_long_outage_though_the_receiver_is_slow(tmp_path, lost):
    spec = changed(RADIO, trigger={"max_silence": 600}, link={"sends": "input"})
    link = Link(spec, tmp_path)
    exchange(link, 10)
    for tick in range(lost):
        forced(link, 15)
        if tick % 100:
            link.receiver.step()
    assert link.receiver.accept(forced(link, 18))
    assert link.receiver.missed == lost % 254


@pytest.mark.parametrize("before", [5, 100, 200, 230])
@pytest.mark.parametrize("lost", [1, 2])
def test_a_restart_misses_only_its_own_lost_messages(radio, before, lost):
    exchange(radio, before)
    radio.senders[0].restart()
    for tick in range(60 * lost + 1):
        radio.tick(np.array([100.0]), lambda tick=tick: tick < 60 * lost)
    assert radio.agrees and radio.receiver.missed == lost


def test_verify_fails_the_second_releases_receiver():
    stored = ROOT / "tests/released/bdd637a"
    design = etmgen.make_design(etmgen.load_spec(stored / "specs/nodes_int16.yaml"))
    assert check_link(CompiledEnds(design, stored / "output", ["-O0"])).passed is False


def with_first_value(link, message, value):
    packed = struct.pack("<h" if link.design.counts else "<f", value)
    return message[:1] + packed + message[1 + len(packed) :]


def test_a_predicted_state_outside_the_samples_range_is_refused(tmp_path):
    spec = changed(servo("prediction", "int16"), target={"counts": {"samples": 8 / 4096}})
    link = Link(changed(spec, trigger={"tolerance": 0.2}), tmp_path)
    message = forced(link, 0, 0)
    for count in (30000, 2049, -2049):
        assert not link.receiver.accept(with_first_value(link, message, count))
    assert link.receiver.accept(with_first_value(link, message, -2048))


def test_a_state_without_a_range_may_be_large_beside_one_with_a_range(tmp_path):
    link = Link(changed(servo("prediction"), plant={"sample_range": {"x1": 2}}), tmp_path)
    message = forced(link, 0, 1e6)
    assert not link.receiver.accept(with_first_value(link, message, 2.001))
    assert link.receiver.accept(message)


def test_the_range_of_a_predicted_state_allows_for_the_setpoint(tmp_path):
    """The sample and the setpoint are each within 4, so their difference is within 8."""
    link = Link(changed(servo("prediction"), controller={"setpoint": ["x1"]}), tmp_path)
    message = forced(link, 0, 0)
    assert not link.receiver.accept(with_first_value(link, message, 8.001))
    assert link.receiver.accept(with_first_value(link, message, 8))


@pytest.mark.parametrize("precision", ["float32", "int16"])
@pytest.mark.parametrize(
    "changes",
    [
        {"plant": {"operating_point": {"x": [1.3, 0]}}},
        {"target": {"delay": 0.013}},
        {"plant": {"C": [[1, 0]]}, "observer": {"poles": [-8, -9]}},
    ],
    ids=["offset", "delay", "observer"],
)
def test_no_message_from_the_ends_of_the_ranges_is_refused(tmp_path, precision, changes):
    spec = changed(servo("prediction", precision), controller={"setpoint": ["x1"]})
    link = Link(changed(changed(spec, trigger={"tolerance": 0.2}), **changes), tmp_path)
    counts = link.design.counts
    corners = [*itertools.product((-4, 4), repeat=3)]
    for pair in itertools.product(corners, repeat=2):
        for setpoint, *sample in pair:
            setpoint = round(setpoint / counts.per_setpoint[0]) if counts else setpoint
            link.senders[0].set_setpoint(np.array([setpoint]))
            assert link.receiver.accept(forced(link, *sample[: link.design.n_outputs]))
            link.receiver.step()


def timeout_note(spec):
    return next((note for note in designed(spec).notes if "link.timeout" in note), None)


def unhealthy_ticks(link, heartbeat, receiver_speed):
    """At rest, while the second heartbeat is lost."""
    link.restart()
    count = 0
    for tick in range(5 * heartbeat):
        message = link.send(np.array([20.0]))[0]
        if message and tick != 2 * heartbeat:
            link.receiver.accept(message)
        for _ in range(int((tick + 1) * receiver_speed) - int(tick * receiver_speed)):
            link.receiver.step()
            count += link.receiver.link != HEALTHY
    return count


@pytest.mark.parametrize("heartbeat", [2, 60, 333])
def test_the_note_on_a_lost_heartbeat_is_true_and_its_timeout_mends_it(tmp_path_factory, heartbeat):
    spec = changed(RADIO, trigger={"max_silence": heartbeat / 2})
    note = timeout_note(spec)
    ticks = int(re.search(r"applies link.safe_input for up to (\d+) tick", note)[1])
    assert unhealthy_ticks(Link(spec, tmp_path_factory.mktemp("given")), heartbeat, 1) == ticks
    mended = changed(spec, link={"timeout": re.search(r"link.timeout to (\S+ s)", note)[1]})
    link = Link(mended, tmp_path_factory.mktemp("mended"))
    assert [unhealthy_ticks(link, heartbeat, speed) for speed in (0.95, 1, 1.05)] == [0, 0, 0]
    assert timeout_note(mended) is None


def test_too_many_nodes_are_refused_by_their_key():
    size = 33
    spec = changed(
        servo("measurement", nodes={f"n{i}": f"x{i + 1}" for i in range(size)}),
        plant={"A": (-np.eye(size)).tolist(), "B": [[1]] * size},
        controller={"K": [[1] * size]},
    )
    [problem] = problems_of(spec)
    assert "link.nodes" in str(problem) and "at most 32" in problem.cause


def test_the_identifier_that_is_offered_fits():
    [problem] = problems_of(servo("nodes", can_id="0x7FF"))
    assert problem.fix == "use 0x7FE or less"
    assert etmgen.parse_spec(servo("nodes", can_id="0x7FE")).link.can_id == 2046
