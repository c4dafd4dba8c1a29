"""`verify` passes a link's own C and fails an edited one; what does not combine is refused."""

import json

import pytest

import etmgen
from etmgen.verify.link_ends import CompiledEnds
from etmgen.verify.link_protocol import check_link
from tests.support import problems_of, require_tools_of, write_spec
from tests.support.compensators import LAGS, changed
from tests.support.links import BATTERY, REACTOR, SERVO, designed, servo

SHORT = {"scenario": {"duration": 1, "initial": [[1, 0], [-0.3, 1]]}}
NODES = servo("nodes") | SHORT
WHOLE_LOOP = changed(
    servo("prediction") | SHORT,
    plant={"C": [[1, 0]], "sample_range": None},
    observer={"poles": [-8, -9]},
    controller={"setpoint": ["x1"], "integral_time": 1},
    target={"delay": 0.01},
)
NOISY = {"scenario": SHORT["scenario"] | {"noise": 0.02}}
MEMORY = {"rule": "deadband", "memory": 0.2}
LEAD = {"lead": {"mean": 0.1, "slope": 1, "mirror": 0.5}}


@pytest.mark.parametrize(
    "spec",
    [
        WHOLE_LOOP,
        changed(servo("prediction") | SHORT, plant={"sample_range": None}),
        servo("prediction", "int16") | SHORT,
        NODES,
        servo("nodes", "int16") | SHORT,
    ],
    ids=["observer", "plain", "int16", "nodes", "int16_nodes"],
)
def test_a_links_own_c_passes(spec):
    verdict = etmgen.verify_design(designed(spec), flags=["-O0"])
    assert verdict and verdict["envelope"].passed and verdict["link"].passed, verdict


@pytest.mark.parametrize(
    ("sends", "precision"),
    [
        ("nodes", "int16"),
        ("prediction", "float32"),
        ("input", "float32"),
        pytest.param("nodes", "float32", marks=pytest.mark.slow),
        pytest.param("prediction", "int16", marks=pytest.mark.slow),
        pytest.param("input", "int16", marks=pytest.mark.slow),
    ],
)
def test_so_does_one_with_memory(sends, precision):
    trigger = MEMORY | LEAD if sends == "input" else MEMORY
    spec = changed(servo(sends, precision) | NOISY, trigger=trigger)
    verdict = etmgen.verify_design(designed(spec), flags=["-O0"])
    assert verdict and verdict["pushes"].passed and verdict["link"].passed, verdict


def edited(spec, folder, file, old, new):
    etmgen.write_code(designed(spec), folder)
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))
    return designed(spec)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("servo.c", "bits >>= 8", "bits >>= 7", "not as stated"),
        ("servo_receiver.c", "servo_receiver_is_news(from, message) &&", "", "repeated message"),
        ("servo_receiver.c", "silence + 127u", "silence + 253u", "old message is accepted"),
        ("servo_receiver.c", "missed = ahead - 1u", "missed = ahead / 2u", "miscounts"),
        ("servo_receiver.c", "missed = number - 1u", "missed = ahead - 1u", "after a restart"),
        ("servo_receiver.c", "(last == 0u) || falls_back", "falls_back", "after the second"),
        ("servo_receiver.c", "(from->before[0] != 0u)", "false", "is accepted"),
        ("servo_receiver.c", "(predicted[1] <= most[1])", "true", "out of range"),
        ("servo_receiver.c", ">= SERVO_TIMEOUT", "> SERVO_TIMEOUT", "wrong state"),
        ("servo_receiver.c", "u[0] = 0.5f", "u[0] = 0.0f", "safe input"),
        ("servo_receiver.c", "servo_receiver_coast(ctl);", "", "ends differ"),
        ("servo_receiver.c", "(message[0] == 1u)", "(message[0] == 0u)", "refused"),
    ],
)
def test_the_link_check_catches_an_edit(tmp_path, file, old, new, words):
    design = edited(servo("prediction", safe_input=0.5), tmp_path, file, old, new)
    check = check_link(CompiledEnds(design, tmp_path, ["-O0"]))
    assert check.passed is False and words in check.detail


@pytest.mark.parametrize(
    ("precision", "file", "old", "new", "words"),
    [
        ("int16", "servo_shaft.c", "", "", None),
        ("float32", "servo_tacho.c", "repeats_left > 0u", "repeats_left > 1u", "repeat of an"),
        ("int16", "servo_shaft.c", "ctl->was_forced ||", "", "resend after a failure"),
        ("float32", "servo_receiver.c", "last[1] >= SERVO", "last[1] < SERVO", "wrong state"),
        ("float32", "servo_shaft.c", "|= SERVO_FAULT_MARK", "|= 0u", "has no mark"),
    ],
)
def test_so_it_does_for_repeats_and_a_failed_sensor(tmp_path, precision, file, old, new, words):
    design = edited(servo("nodes", precision, loss="30%"), tmp_path, file, old, new)
    check = check_link(CompiledEnds(design, tmp_path, ["-O0"]))
    assert check.passed if words is None else not check.passed and words in check.detail


def test_a_node_that_holds_too_long_and_a_wrong_gain_are_both_caught(tmp_path):
    design = edited(NODES, tmp_path, "servo_shaft.c", "fresh + effect", "fresh + 0.0f * effect")
    receiver = tmp_path / "servo_receiver.c"
    receiver.write_text(receiver.read_text().replace("-2.0f * x[0]", "2.0f * x[0]"))
    verdict = etmgen.verify_design(design, tmp_path, flags=["-O0"])
    assert verdict["nodes"].passed is verdict["envelope"].passed is False
    assert verdict["nodes"].detail.startswith("shaft")


@pytest.mark.parametrize(
    ("precision", "old", "new", "words"),
    [
        ("float32", "filtered_w[0] = faded[0]", "filtered_w[0] = 0.0f", "another filtered error"),
        ("float32", "(if_held[0] <= SERVO", "(0.9f * if_held[0] <= SERVO", "holds where"),
        ("int16", "(if_held[0] <= most[0])", "(if_held[0] <= most[0] / 2)", "sends where"),
    ],
)
def test_an_edit_of_a_nodes_memory_is_caught(tmp_path, precision, old, new, words):
    spec = changed(servo("nodes", precision) | SHORT, trigger=MEMORY)
    design = edited(spec, tmp_path, "servo_shaft.c", old, new)
    check = etmgen.verify_design(design, tmp_path, flags=["-O0"])["nodes"]
    assert check.passed is False and words in check.detail


def with_nodes(**nodes):
    return servo("measurement", nodes=nodes)


CUBIC = {
    "name": "cubic",
    "plant": {"states": ["x"], "inputs": ["u"], "dynamics": ["x^3 + u"]},
    "controller": {"law": "u = Kx", "K": -1},
    "target": {"step": 0.01},
}


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (LAGS | {"link": {"sends": "prediction"}}, "this controller has pid"),
        (CUBIC | {"link": {"sends": "measurement"}}, "given by its dynamics"),
        (changed(NODES, trigger={"rule": "envelope"}), "no node knows V"),
        (changed(BATTERY, trigger={"rule": "dynamic"}), "does not go with controller.pid"),
        (changed(REACTOR, target={"delay": 0.005}), "with target.delay, a sensor node's rule"),
        (servo("input", nodes={"a": ["x1", "x2"]}), "only sensors are nodes"),
        (with_nodes(a="x1"), "no node measures x2"),
        (with_nodes(a="x1", b=["x1", "x2"]), "belongs to a too"),
        (with_nodes(a=["x1", "x2", "x3"]), "`x3` is not a measurement"),
        (with_nodes(a="x1", A="x2"), "cannot be the name"),
        (with_nodes(a="x1", receiver="x2"), "cannot be the name"),
        (with_nodes(node="x1", ny="x2"), "SERVO_NODE_NY"),
        (changed(with_nodes(deadband=["a", "ny"]), plant={"states": ["a", "ny"]}), "DEADBAND_NY"),
        (servo("nodes", can_id="0x7FF"), "11 bits"),
        (servo("input", timeout=0.1), "shorter than trigger.max_silence"),
        (servo("input", safe_input=-8.1), "outside its limits"),
        (changed(BATTERY, link={"safe_input": -1}), "outside its limits"),
        (changed(REACTOR, link={"safe_input": 0}), "without a heartbeat"),
    ],
)
def test_what_does_not_combine_is_refused_by_name(spec, words):
    assert any(words in problem.cause and problem.fix for problem in problems_of(spec))


@pytest.mark.parametrize(
    ("sends", "precision", "target"),
    [
        ("nodes", "int16", "atmega328p"),
        pytest.param("prediction", "float32", "cortex-m4f", marks=pytest.mark.slow),
    ],
)
def test_every_end_runs_on_the_target_and_has_its_costs(run, sends, precision, target):
    require_tools_of(target)
    spec = write_spec(**servo(sends, precision), **SHORT, lyapunov={})
    found = json.loads(run("verify", spec, "--target", target, "--json").stdout)
    assert found["passed"] and found["checks"][-1]["name"] == "link"
    senders = ["servo_shaft", "servo_tacho"] if sends == "nodes" else ["servo"]
    functions = {end["name"]: [call["function"] for call in end["calls"]] for end in found["ends"]}
    assert functions == {stem: ["step", "pack"] for stem in senders} | {
        "servo_receiver": ["step", "accept"]
    }
    for end in found["ends"]:
        assert min(end["flash_bytes"], end["ram_bytes"]) > 0
        for call in end["calls"]:
            assert 3 < call["mean_instructions"] <= call["worst_instructions"]
            assert (call["worst_cycles"] is not None) == (target == "atmega328p")
    if sends == "nodes":
        # An AVR pads nothing. Two counts, and for each node 5 bytes and three messages of 4.
        # Then two samples, the held input and a flag.
        assert found["ends"][-1]["ram_bytes"] == 2 * 4 + 2 * (5 + 3 * 4) + 3 * 2 + 1
    else:
        step = found["ends"][0]["calls"][0]
        assert found["footprint"]["mean_instructions"] == step["mean_instructions"]


@pytest.mark.parametrize(
    ("new", "check", "words"),
    [
        # Right on the host, but an AVR's int has 16 bits.
        ("rx->missed += (sizeof(int) == 2u) + ", "link", "miscounts"),
        pytest.param(
            "for (;;) {} rx->missed += ",
            "machine",
            "in servo_receiver.c, it hangs",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_receiver_that_is_wrong_on_the_target_fails(tmp_path, new, check, words):
    require_tools_of("atmega328p")
    spec = servo("input", "int16") | SHORT
    design = edited(spec, tmp_path, "servo_receiver.c", "rx->missed += ", new)
    found = etmgen.verify_design(design, tmp_path, target="atmega328p")[check]
    assert found.passed is False and words in found.detail


def test_only_a_link_adds_files(tmp_path):
    plain, linked = (
        {path.name for path in etmgen.write_code(designed(spec), tmp_path)}
        for spec in (SERVO, SERVO | {"link": {}})
    )
    assert linked - plain == {"servo_receiver.h", "servo_receiver.c", "servo.dbc"}
