"""The C of a PID, a compensator, LQI and a deadband verifies and is clean. Edits are caught."""

import re
import subprocess
from functools import cache

import numpy as np
import pytest

import etmgen
from tests.codegen.test_firmware import SANITIZERS, results, with_self_tests
from tests.support import ROOT, assert_verifies, design_of, require
from tests.support.compensators import DEADBAND, LAGS, LEAD, LQI, OBSERVED, changed
from tests.support.compiling import STRICT, tool

LIMITED = changed(LAGS, plant={"input_limits": [[-1, 2]], "dead_time": 0.07})
SPECS = {
    "servo": changed(LIMITED, uncertain={"input_gain": "10%"}, trigger={"max_silence": 2}),
    "band": changed(LIMITED, uncertain={"dead_time": "20%"}, **DEADBAND),
    "lead": changed(LEAD, trigger={"rule": "static"}, target={"precision": "float64"}),
    "lqi": changed(LQI, plant={"input_limits": 5}, target={"delay": 0.02}),
    "observed": changed(OBSERVED, **DEADBAND),
    "cooler": LAGS
    | {
        "plant": {
            "num": [-2],
            "den": [1, 1],
            "operating_point": {"y": 300, "u": 40},
            "sample_range": [[200, 400]],
        },
        "controller": {"pid": {"kp": -1, "ti": 0.5}},
    },
}


@cache
def designed(name):
    return design_of(SPECS[name], name=name)


@pytest.mark.parametrize("name", SPECS)
def test_each_kind_verifies(name):
    assert_verifies(designed(name))


@pytest.mark.parametrize(
    ("name", "old", "new", "check"),
    [
        ("servo", r"winds_up \? 0.0f : change", "change", "stress"),
        ("band", r"winds_up \? 0.0f : change", "change", "stress"),
        ("band", r"w\[0\] <= BAND", "w[0] <= 1.1f * BAND", "agreement"),
        ("band", r"w\[0\] <= BAND", "w[0] <= 3.0f * BAND", "envelope"),
        ("servo", r"integral\[0\] = u\[0\] [^;]*", "integral[0] = u[0]", "take over"),
        ("servo", r"ctl->filter\[0\] = -y\[0\];", "", "take over"),
        ("lqi", r"integral\[1\] \+=", "integral[1] += 1.01f *", "agreement"),
    ],
)
def test_an_edit_is_caught(tmp_path, name, old, new, check):
    source = etmgen.write_code(designed(name), tmp_path)[1]
    text, count = re.subn(old, new, source.read_text())
    assert count
    source.write_text(text)
    verdict = etmgen.verify_design(designed(name), tmp_path)
    assert verdict[check].passed is False, verdict


def test_the_integral_does_not_wind_up():
    controller = etmgen.CompiledController(designed("servo"))
    controller.set_setpoint([10])
    assert {controller.step([0])[1][0] for _ in range(200)} == {2}
    controller.set_setpoint([0])
    assert controller.step([0]) == (etmgen.Status.UPDATE, 0)


def test_taking_over_forgets_what_the_old_integral_dropped():
    design = design_of(LAGS, controller={"pid": {"kp": 3, "ki": 0.01}}, trigger=None)
    controller, zero = etmgen.CompiledController(design), np.zeros((1, 1), np.float32)
    for sample in (-1e9, -30):
        controller.step([sample])
    assert controller.field("integral_remainder").all()
    controller.call("take_over", zero, zero)
    for _ in range(3):
        controller.force_update()
        assert controller.step([0])[1] == 0


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    return folder, with_self_tests([*map(designed, SPECS)], folder)


def test_no_warning_in_c_or_cxx_and_the_self_tests_pass(written):
    folder, sources = written
    assert results(folder, "gcc", "-std=c99", *STRICT, *SANITIZERS, *sources) == [0] * len(SPECS)
    own = [f"{name}.c" for name in SPECS]
    tool("clang", "-std=c99", "-ffreestanding", *STRICT, "-fsyntax-only", *own, folder=folder)
    tool("g++", "-x", "c++", *STRICT, "-fsyntax-only", *own, folder=folder)
    for path in (folder / f"{name}.{end}" for name in SPECS for end in "ch"):
        text = path.read_text("ascii")
        assert max(map(len, text.splitlines())) <= 100
        assert not re.search(r"[/%]", re.sub(r"/\*.*?\*/", "", text, flags=re.S))


def test_cppcheck_finds_only_the_listed_deviations(written):
    options = "-q --addon=misra --enable=style --std=c99 --template={id} -DFLT_MANT_DIG=24"
    command = [require("cppcheck"), *options.split(), "servo.c", "band.c", "lqi.c"]
    found = subprocess.run(command, cwd=written[0], capture_output=True, text=True, check=True)
    listed = re.findall(
        r"^\| rule (\S+) ", (ROOT / "docs/reference/firmware.md").read_text("utf-8"), re.M
    )
    assert set(found.stderr.split()) <= {f"misra-c2012-{number}" for number in listed}
