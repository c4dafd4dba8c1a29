import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, require, write_spec

SPEC = ROOT / "examples/tabuada.yaml"
SOURCE = Path("generated/tabuada/tabuada.c")


def test_design_prints_one_screen_with_units(run):
    result = run("design", SPEC)
    lines = result.stdout.splitlines()
    assert result.exit_code == 0 and SOURCE.is_file()
    assert len(lines) <= 20
    assert max(map(len, lines)) <= 100 and result.stdout.isascii()
    # Q = -(Ac'P + P Ac) by hand, and the paper's own kappa and theta.
    for words in ("P = [1 0.25; 0.25 1]", "Q = [0.5 0.25; 0.25 1.5]", "kappa = 0.48", "chi = "):
        assert words in result.stdout
    for words in ("lambda = 0.4352 1/s", "theta = 0.357 s", "tau_static = ", "tau_dynamic = "):
        assert words in result.stdout


def test_all_prints_each_guarantee_of_the_record_by_name(run):
    short = run("design", SPEC).stdout
    text = " ".join(run("design", SPEC, "--all").stdout.split())
    record = json.loads(Path("generated/tabuada/tabuada.design.json").read_text())
    assert len(record["guarantees"]) == 6
    for each in record["guarantees"]:
        assert f"{each['number']} ({each['name']}) {each['statement']} [{each['standing']}]" in text
    assert all(each in text for each in record["assumptions"])
    for words in ("max_step = 0.1202 s", "V <= V(0) exp(-0.4352 t)"):
        assert words in text and words not in short


def test_json_is_the_record_and_nothing_else(run):
    result = run("design", SPEC, "-o", "out", "--json")
    assert result.stdout == Path("out/tabuada.design.json").read_text()
    record = json.loads(result.stdout)
    fixed = """format name K P Q sigma kappa chi lambda theta a b p q tau_static tau_dynamic
        tau_exact max_step cost_bound step"""
    assert set(fixed.split()) <= set(record)
    assert (record["format"], record["K"], record["step"]) == (1, [[1, -4]], 0.01)


def test_an_unbounded_time_is_null(run):
    spec = write_spec(plant={"A": -1, "B": 1}, controller={"K": 0, "law": "u = Kx"}, lyapunov=None)
    assert json.loads(run("design", spec, "--json").stdout)["max_step"] is None
    assert "max_step = unbounded" in run("design", spec, "--all").stdout


def test_a_refusal_names_the_line_and_writes_nothing(run):
    Path("spec.yaml").write_text(SPEC.read_text().replace("step: 0.01", "step: 0.2"))
    result = run("design", "spec.yaml", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: spec.yaml:16: target.step: 0.2 s is past max_step")
    assert "set `step: 0.12` under target (tried)" in result.stderr
    assert not Path("generated").exists()


@pytest.mark.parametrize(
    "words",
    [
        ("design", "none.yaml"),
        ("design", "."),
        ("design", SPEC, "-o", SPEC),
        ("verify", SPEC, "-o", "none"),
    ],
)
def test_bad_paths(run, words):
    result = run(*words)
    assert result.exit_code == 2 and "fix:" in result.stderr


def test_verify_alone_leaves_no_files(run):
    result = run("verify", SPEC)
    assert result.exit_code == 0 and "PASS" in result.stdout
    assert not list(Path().iterdir())


def test_verify_checks_the_files_on_disk(run):
    run("design", SPEC)
    SOURCE.write_text(SOURCE.read_text().replace("x[0] - 4.0f", "-x[0] + 4.0f"))
    result = run("verify", SPEC)
    assert result.exit_code == 1 and "FAIL  envelope" in result.stdout


def test_verify_warns_of_files_from_another_spec(run):
    run("design", SPEC)
    spec = write_spec(target={"step": 0.05})
    assert "was NOT checked" in run("verify", spec).stdout
    assert run("verify", spec, "-o", SOURCE.parent).exit_code == 1


def test_verify_reports_c_that_does_not_compile(run):
    run("design", SPEC)
    SOURCE.write_text(SOURCE.read_text() + "oops")
    result = run("verify", SPEC)
    assert result.exit_code == 2 and "tabuada.c" in result.stderr


def test_only_verify_needs_a_compiler(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr("etmgen.compiler.zig_compiler", list)
    assert run("design", SPEC).exit_code == 0
    result = run("verify", SPEC)
    assert result.exit_code == 2 and "no C compiler was found" in result.stderr


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("-fvisibility=hidden", 0),
        ("-Werror -Wmissing-prototypes", 0),
        ("-fsanitize=undefined", 0),
        ("-fsanitize=address", 2),
    ],
)
def test_unusual_cflags(run, monkeypatch, flags, status):
    monkeypatch.setenv("CC", require("gcc"))
    monkeypatch.setenv("CFLAGS", flags)
    assert run("verify", SPEC).exit_code == status


def test_cc_and_cflags_are_honoured(run, monkeypatch):
    monkeypatch.setenv("CC", "cc -DFIRST")
    monkeypatch.setenv("CFLAGS", "-O1")
    assert "cc -DFIRST -std=c99 -O2 -O1" in run("verify", SPEC).stdout
    monkeypatch.setenv("CC", "no-such-cc")
    assert "`no-such-cc` was not found" in run("verify", SPEC).stderr


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["design", SPEC], {"cffi", "clarabel", "sympy", "scipy.signal", "scipy.optimize"}),
    ],
)
def test_commands_import_only_what_they_need(tmp_path, words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "etmgen", *words]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    log = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True
    ).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported and not unwanted & imported
