"""`etmgen fit`: the files that it writes, and those that it leaves alone."""

import json
import shutil
from pathlib import Path

import pytest

import etmgen
from benchmarks.made_logs import Truth, as_csv, oven_log, step_test
from etmgen.design.loop.closed_loop import close_loop
from tests.support import ROOT

OVEN_LOG = ROOT / "examples/oven_log.csv"


def test_the_examples_log_is_the_simulated_one():
    assert OVEN_LOG.read_text() == oven_log()


def test_json_has_the_model_and_the_spec_has_it_too(run):
    shutil.copy(OVEN_LOG, "oven.csv")
    found = json.loads(run("fit", "oven.csv", "--json").stdout)
    assert [*found["num"], *found["den"]] == pytest.approx([1.8, 120, 1], rel=0.02)
    assert found["dead_time"] == pytest.approx(8, abs=1)
    assert found["operating_point"] == pytest.approx({"u": 20, "y": 56}, abs=0.1)
    assert found["noise"] < found["residual"] < 0.1
    spec = etmgen.load_spec("spec.yaml")
    assert [spec.plant.num, spec.plant.den] == [tuple(found[key]) for key in ("num", "den")]
    assert (spec.trigger.rule, spec.target.step, spec.outputs[0].unit) == ("auto", 2, "degC")
    assert Path("spec.fit.png").read_bytes().startswith(b"\x89PNG")
    assert len([*Path().iterdir()]) == 3


@pytest.mark.parametrize("taken", ["spec.yaml", "spec.fit.png", "spec.log.csv"])
def test_it_overwrites_nothing(run, taken):
    Path(taken).write_text("mine")
    result = run("fit", OVEN_LOG)
    assert result.exit_code == 2 and "exists already" in result.stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_a_refusal_names_the_log_and_writes_nothing(run):
    Path("flat.csv").write_text(as_csv(step_test(Truth(1.0, (9.0,), 0.0), at=0)))
    result = run("fit", "flat.csv")
    assert result.exit_code == 2 and "flat.csv: its input never moves" in result.stderr
    assert run("fit", "flat.csv", "--step", "soon").exit_code == 2
    assert len([*Path().iterdir()]) == 1


@pytest.mark.parametrize(
    "truth",
    [Truth(-3.0, (50.0, 15.0), 4.0), Truth(0.02, (), 5.5, True), Truth(-0.1, (20.0,), 0, True)],
)
def test_the_starting_pi_is_stable_on_the_whole_set_and_names_stay_text(run, truth):
    header = 't,"no: {x} #[a\'b]",7 $y$'
    Path("2 int.csv").write_text(as_csv(step_test(truth, noise=0.05), header))
    result = run("fit", "2 int.csv", "--input", 2, "--output", 3)
    assert result.exit_code == 0, result.stderr
    assert close_loop(etmgen.load_spec("spec.yaml")).slowest[1] > 0
