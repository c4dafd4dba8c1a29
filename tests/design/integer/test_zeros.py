"""Converters whose zero counts are not zero, against the same loop shifted by hand."""

import json
import re
import subprocess

import cantools
import numpy as np
import pytest

import etmgen
from etmgen.codegen.files import controller_files
from etmgen.sim import engine
from etmgen.sim.samples import Samples
from tests.support import (
    assert_verifies,
    refusal,
    require_tools_of,
    simulation_of,
    write_spec,
)
from tests.support.counted_loops import COUNTED, EVENTS, PUSHED, converters
from tests.support.integer_compiling import STRICT, tool
from tests.support.integer_loops import GAIN, PI, changed
from tests.support.links import designed, servo

# Neither is a whole number of counts.
SAMPLE_ZERO = 950.3
INPUT_ZERO = -310.7


def shifted(spec):
    """The same loop, with every sample higher by one zero and every input by the other."""
    plant = spec["plant"]
    point = plant.get("operating_point", {})
    moved = {"u": point.get("u", 0) + INPUT_ZERO}
    if "num" in plant:
        moved["y"] = point.get("y", 0) + SAMPLE_ZERO
    else:
        moved["x"] = (np.array(point.get("x", 0)) + SAMPLE_ZERO).tolist()
    outputs = 1 if "num" in plant else len(plant.get("C", plant["A"]))
    inputs = 1 if "num" in plant else len(plant["B"][0])
    # A sample is C x, so its zero is the states' times the sum of its row.
    sample_zeros = SAMPLE_ZERO * np.sum(plant.get("C", np.eye(outputs)), axis=1)

    def ends(given, zeros):
        pairs = given if isinstance(given, list) else [[-given, given]]
        return (np.array(pairs) + zeros[:, None]).tolist()

    scenario = dict(spec.get("scenario", {}))
    if "initial" in scenario:
        scenario["initial"] = (np.array(scenario["initial"]) + SAMPLE_ZERO).tolist()
    if "setpoints" in scenario:
        changes = scenario["setpoints"]
        scenario["setpoints"] = [each | {"value": each["value"] + SAMPLE_ZERO} for each in changes]
    zeros = {"sample_zero": sample_zeros.tolist(), "input_zero": INPUT_ZERO}
    result = changed(
        spec,
        plant={
            "operating_point": moved,
            "sample_range": ends(plant["sample_range"], sample_zeros),
            "input_limits": ends(plant["input_limits"], np.full(inputs, INPUT_ZERO)),
        },
        target={"counts": spec["target"].get("counts", {}) | zeros},
        scenario=scenario,
    )
    if "safe_input" in spec.get("link", {}):
        result = changed(result, link={"safe_input": spec["link"]["safe_input"] + INPUT_ZERO})
    return result


def linked(sends):
    spec = servo(sends, "int16", safe_input=-1.3)
    return changed(spec, target=converters(1 / 1024, 1 / 256), scenario=PUSHED)


OBSERVER = changed(
    GAIN,
    plant={
        "A": [[0, 1], [-1, -2]],
        "C": [[1, 0]],
        "operating_point": {"x": [0.21, 0], "u": 0.21},
    },
    controller={"K": [[-2, -1]], "setpoint": ["x1"]},
    observer={"poles": [-4, -5]},
    target={"delay": 0.004},
    scenario=EVENTS,
)
LOOPS = {
    "default sizes": changed(PI, scenario=EVENTS),
    "gain": COUNTED["dynamic gain"],
    "observer": OBSERVER,
    "uncertain observer": changed(
        OBSERVER, uncertain={"input_gain": "5%"}, trigger={"tolerance": 0.1}
    ),
    "two sensors": changed(OBSERVER, plant={"C": [[1, 0], [2, 0]]}, trigger={"rule": "deadband"}),
    "dithering": COUNTED["dithering"],
    "hot end": COUNTED["hot end"],
    "two inputs": COUNTED["two inputs"],
    "input": linked("input"),
    "prediction": linked("prediction"),
    "nodes": linked("nodes"),
}
QUICK = ("observer", "dithering", "input")
CASES = [each if each in QUICK else pytest.param(each, marks=pytest.mark.slow) for each in LOOPS]


def code_of(design):
    """Each source without its comments."""
    files = controller_files(design)
    sources = {name: text for name, text in files.items() if name.endswith(".c")}
    return {
        name: re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL).split()
        for name, text in sources.items()
    }


@pytest.mark.parametrize("name", CASES)
def test_the_c_is_that_of_the_loop_shifted_by_hand(name):
    by_hand = designed(LOOPS[name])
    design = designed(shifted(LOOPS[name]))
    assert code_of(design) == code_of(by_hand)
    assert design.tolerance_level == pytest.approx(by_hand.tolerance_level, rel=1e-6)
    np.testing.assert_array_equal(design.counts.samples, by_hand.counts.samples)
    np.testing.assert_array_equal(design.counts.inputs, by_hand.counts.inputs)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.one_case_in(2)
def test_it_verifies(name):
    assert_verifies(designed(shifted(LOOPS[name])), flags=["-O0"])


@pytest.mark.slow
def test_a_loop_that_rests_at_zero_may_have_counts_that_do_not():
    design = designed(changed(GAIN, target={"counts": {"sample_zero": -1, "input_zero": -4}}))
    plant = {"sample_range": [[0, 2]] * 2, "input_limits": [[0, 8]]}
    by_hand = designed(changed(GAIN, plant=plant | {"operating_point": {"x": 1, "u": 4}}))
    assert code_of(design) == code_of(by_hand)
    assert_verifies(design, flags=["-O0"])


@pytest.mark.slow
@pytest.mark.parametrize("target", ["cortex-m0plus", "atmega328p"])
def test_it_verifies_on_a_target(target):
    require_tools_of(target)
    assert_verifies(designed(shifted(LOOPS["dithering"])), target=target)


@pytest.mark.parametrize("is_compiled", [True, False])
@pytest.mark.parametrize("name", ["dithering", pytest.param("prediction", marks=pytest.mark.slow)])
def test_a_simulation_sends_the_same_counts(monkeypatch, name, is_compiled):
    if not is_compiled:
        monkeypatch.setattr(engine, "compiled_loop", lambda: None)

    def inputs(spec):
        parts = []
        simulation_of(spec).run([parts.append])
        return Samples.joined(parts).u

    by_hand = inputs(LOOPS[name])
    assert len(np.unique(by_hand)) > 5
    np.testing.assert_allclose(inputs(shifted(LOOPS[name])) - INPUT_ZERO, by_hand, atol=1e-9)


@pytest.mark.parametrize("kind", [etmgen.CompiledController, etmgen.ReferenceController])
def test_python_keeps_the_units_of_the_spec(kind):
    samples = 1.1 * np.sin(np.arange(200) / 9)[:, None]

    def answers(spec, zero):
        controller = kind(designed(spec))
        assert controller.set_setpoint([0.3 + zero])
        assert not controller.set_setpoint([1.1 + zero])
        steps = [controller.step(sample + zero) for sample in samples]
        return [int(status) for status, _ in steps], np.array([u for _, u in steps])

    statuses, u = answers(shifted(LOOPS["dithering"]), SAMPLE_ZERO)
    statuses_by_hand, u_by_hand = answers(LOOPS["dithering"], 0)
    assert statuses == statuses_by_hand and set(statuses) == {0, 1, 2}
    np.testing.assert_allclose(u - INPUT_ZERO, u_by_hand, atol=1e-9)


def test_two_sensors_of_one_state_may_have_any_zeros():
    spec = changed(LOOPS["two sensors"], target=converters(1 / 1024, 1 / 256))
    counts = spec["target"]["counts"] | {"sample_zero": [-1, 3]}
    with_zeros = etmgen.CompiledController(designed(changed(spec, target={"counts": counts})))
    without = etmgen.CompiledController(designed(spec))
    for state in np.linspace(0.2, 0.3, 20):
        inputs = []
        for controller in (with_zeros, without):
            controller.force_update()
            inputs.append(controller.step([state, 2 * state])[1])
        assert inputs[0] == pytest.approx(inputs[1], abs=1 / 256)


CHAMBER = {
    "name": "loop",
    "plant": {
        "num": [8],
        "den": [10, 1],
        "inputs": {"valve": "V"},
        "outputs": {"pressure": "hPa"},
        "operating_point": {"u": 0, "y": 1000},
        "sample_range": [[950, 1050]],
        "input_limits": 10,
    },
    "controller": {"pid": {"kp": 0.3, "ti": 8}},
    "trigger": {"rule": "deadband", "tolerance": 1},
    "target": {"step": 0.1, "precision": "int16"},
}
COUNTS = {"samples": 0.01, "inputs": 20 / 4000, "sample_zero": 950, "input_zero": {"valve": -10}}


def chamber(**counts):
    return changed(CHAMBER, target={"counts": COUNTS | counts})


def test_the_header_the_self_test_and_the_record_have_the_zeros(run, tmp_path):
    spec = write_spec(**chamber() | {"lyapunov": {}})
    assert run("design", spec, "-o", ".", "--self-test").exit_code == 0
    (tmp_path / "main.c").write_text("""
        #include "loop.h"
        #include "loop_self_test.h"
        #include <stdio.h>
        int main(void) {
            loop_t ctl;
            loop_init(&ctl);
            printf("%d %d %d %d %g %g", LOOP_SAMPLE_COUNTS_PRESSURE(1013.25),
                   LOOP_SAMPLE_MAX_PRESSURE, LOOP_INPUT_COUNTS_VALVE(1 - 3.5), ctl.u_held[0],
                   LOOP_SAMPLE_ZERO_PRESSURE, 1 -LOOP_INPUT_ZERO_VALVE);
            return loop_self_test();
        }
    """)
    assert not tool(tmp_path, f"gcc {STRICT} main.c loop.c loop_self_test.c").stderr
    printed = subprocess.check_output([tmp_path / "a.out"], text=True)
    assert printed == "6325 10000 1500 2000 950 11"
    record = json.loads((tmp_path / "loop.design.json").read_text())
    assert record["sample_zero"] == [950] and record["input_zero"] == [-10]
    assert record["sample_range"] == [[950, 1050]] and record["input_limits"] == [[-10, 10]]


def test_verify_sees_an_edited_zero(tmp_path):
    design = designed(chamber())
    etmgen.write_code(design, tmp_path)
    header = tmp_path / "loop.h"
    header.write_text(header.read_text().replace("ZERO_VALVE (-10.0)", "ZERO_VALVE (-9.0)"))
    [wrong] = etmgen.CompiledController(design, tmp_path).wrong_macros()
    assert wrong == "LOOP_INPUT_ZERO_VALVE is -9, not -10"


@pytest.mark.parametrize(
    ("sends", "name", "value"), [("input", "valve", -5), ("measurement", "pressure", 960)]
)
def test_a_can_tool_decodes_the_value(sends, name, value):
    files = controller_files(designed(changed(chamber(), link={"sends": sends})))
    [message] = cantools.database.load_string(files["loop.dbc"]).messages
    frame = bytes([1]) + (1000).to_bytes(2, "little")
    assert message.decode(frame.ljust(message.length, b"\0"))[name] == pytest.approx(value)


def test_the_default_size_is_the_finest_about_the_zero():
    counts = designed(changed(CHAMBER, target={"counts": {"sample_zero": 1000}})).counts
    assert counts.per_sample == pytest.approx([50 / 32766], rel=1e-3)


@pytest.mark.parametrize(
    ("spec", "key", "words"),
    [
        (
            changed(CHAMBER, target={"precision": "float32", "counts": {"input_zero": 0}}),
            "target.counts",
            "is for integers",
        ),
        (chamber(sample_zero=[950, 0]), "target.counts.sample_zero", "needs length 1"),
        (chamber(input_zero={"pump": 4}), "target.counts.input_zero.pump", "not a name here"),
        (chamber(sample_zero=0), "target.counts.samples", "as target.counts.sample_zero"),
        (chamber(sample_zero=500), "target.counts.samples", "55000 counts about its zero of 500"),
        (chamber(input_zero=400), "target.counts.inputs", "-78000 counts about its zero of 400"),
        (
            changed(CHAMBER, target={"counts": {"sample_zero": 1e12}}),
            "target.counts.samples",
            "less than one count about its zero of 1e+12",
        ),
        (
            changed(
                chamber(sample_zero=1e8),
                plant={"operating_point": {"y": 1e8}, "sample_range": [[1e8 - 1, 1e8 + 1]]},
            ),
            "target.counts.sample_zero",
            "too many for doubles",
        ),
    ],
)
def test_a_refusal_gives_the_cause(spec, key, words):
    problem = refusal(spec)
    assert problem.key == key and words in f"{problem.cause} {problem.fix}"
