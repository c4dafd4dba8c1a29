"""Each end's self-test, linked with that end alone."""

import re
import subprocess
from functools import cache

import pytest

from etmgen.codegen.files import write_files
from etmgen.codegen.render import render_c
from etmgen.verify.vectors import recorded_self_tests
from tests.support import ROOT, require, write_spec
from tests.support.compensators import changed
from tests.support.compiling import STRICT, tool
from tests.support.links import BATTERY, REACTOR, designed, servo

LOSSY = {"loss": 0.3, "safe_input": 0.5}
SPECS = {
    "input": servo("input", **LOSSY),
    "prediction": servo("prediction", **LOSSY),
    "nodes": servo("nodes", "int16", **LOSSY),
    "pid": BATTERY,
    "shares": REACTOR,
    "one_tick": changed(
        servo("input", "float64", **LOSSY), trigger={"max_fault_time": 0.02, "max_silence": 0.02}
    ),
}


@cache
def files_of(kind):
    design = designed(SPECS[kind])
    return render_c(design) | recorded_self_tests(design)


def outcome(folder, stem, *flags):
    """The comment on the call that fails, or else the result."""
    (folder / "main.c").write_text(
        f'#include "{stem}_self_test.h"\nint main(void) {{ return {stem}_self_test(); }}\n'
    )
    tool("gcc", *flags, "main.c", f"{stem}.c", f"{stem}_self_test.c", "-o", "main", folder=folder)
    result = subprocess.run([folder / "main"]).returncode
    source = (folder / f"{stem}_self_test.c").read_text()
    call = re.search(rf"/\* (.*) \*/\nstatic bool {stem}_call_{result}\(", source)
    return call[1] if call else result


@pytest.mark.parametrize("kind", SPECS)
def test_each_end_passes_alone_and_checks_every_call(tmp_path, kind):
    write_files(files_of(kind), tmp_path)
    stems = [path.stem for path in tmp_path.glob("*.c") if "self_test" not in path.stem]
    assert len(stems) == 1 + len(SPECS[kind]["link"].get("nodes", [""]))
    for stem in stems:
        assert outcome(tmp_path, stem, "-std=c99", *STRICT) == 0
        assert "not checked" not in files_of(kind)[f"{stem}_self_test.c"]


@pytest.mark.parametrize(
    ("kind", "stem", "old", "new", "words"),
    [
        ("input", "servo", "bits >>= 8", "bits >>= 7", "The first message"),
        ("input", "servo", "ctl->repeats_left > 0u", "false", "A repeat"),
        ("nodes", "servo_tacho", "message[1] |= SERVO_FAULT_MARK;", "", "tells of a fault"),
        ("input", "servo_receiver", "servo_receiver_is_news(from, message) &&", "", "again"),
        ("input", "servo_receiver", "silence + 127u", "silence + 254u", "comes late"),
        ("nodes", "servo_receiver", "(y[0] <= SERVO_SAMPLE_MAX_X2)", "true", "A bad value"),
        ("nodes", "servo_receiver", ">= SERVO_TIMEOUT", "> SERVO_TIMEOUT", "The timeout"),
        ("input", "servo_receiver", "worse = SERVO_LINK_FAULT;", "", "A sensor has failed"),
        ("input", "servo_receiver", "u[0] = 0.5f", "u[0] = 0.0f", "Nothing has been heard"),
        ("prediction", "servo_receiver", "servo_receiver_coast(ctl);", "", "A silence"),
        ("shares", "reactor_receiver", "0.9116469f", "0.912f", "Every sender"),
    ],
)
def test_a_broken_end_fails_at_the_call_that_tries_it(tmp_path, kind, stem, old, new, words):
    files = files_of(kind)
    assert old in files[f"{stem}.c"]
    write_files(files | {f"{stem}.c": files[f"{stem}.c"].replace(old, new)}, tmp_path)
    assert words in str(outcome(tmp_path, stem, "-w"))


def test_design_keeps_the_self_tests_of_nodes_current(run, tmp_path):
    spec = write_spec(**SPECS["nodes"], lyapunov={})
    assert run("design", spec, "-o", ".", "--self-test").exit_code == 0
    (tmp_path / "servo_shaft_self_test.c").unlink()
    result = run("design", spec, "-o", ".", "--check")
    assert result.exit_code == 1 and "servo_shaft_self_test.c is missing" in result.output


def test_a_node_with_the_name_of_a_self_test_bars_only_that(run):
    nodes = {"a": ["x1"], "a_self_test": ["x2"]}
    spec = write_spec(**servo("nodes", nodes=nodes), lyapunov={})
    assert [run("design", spec, "-o", ".").exit_code for _ in range(2)] == [0, 0]
    result = run("design", spec, "-o", ".", "--self-test")
    assert result.exit_code == 2 and "servo_a_self_test.c" in result.output


@pytest.mark.slow
def test_cppcheck_finds_only_the_listed_deviations(tmp_path):
    files = files_of("prediction")
    write_files(files, tmp_path)
    options = "-q --addon=misra --enable=style --std=c99 --template={file}:{id}"
    command = [require("cppcheck"), *options.split(), *(f for f in files if "self_test.c" in f)]
    found = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    listed = re.findall(
        r"^\| rule (\S+) ", (ROOT / "docs/reference/firmware.md").read_text("utf-8"), re.M
    )
    assert set(re.findall(r"self_test.c:(\S+)", found)) <= {f"misra-c2012-{n}" for n in listed}
