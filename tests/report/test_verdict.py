"""`compare` and `report` come to one conclusion, which their tables bear out."""

import html
import json
import re
from pathlib import Path

import pytest
import yaml

from etmgen.experiments import parallel, report_runs, settings_grid
from tests.support import ROOT, simulation_of
from tests.support.reports import skip_verification
from tests.support.simulated_loops import DEADBAND, HOT_END, PI

OVEN = yaml.safe_load((ROOT / "examples/oven.yaml").read_text())
OVEN["trigger"]["rule"] = "dynamic"
CONCLUSIONS = {
    "Keep your setting.": "yours",
    "Another setting does better": "setting",
    "A deadband does better": "deadband",
    "Periodic control does as well or better": "period",
}


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)


def test_the_ovens_report_has_one_verdict(run, monkeypatch):
    """Theta = 10 has both fewer updates and a lower cost than the spec's own setting."""
    skip_verification(monkeypatch)
    monkeypatch.setattr(settings_grid, "COMPARED_SIGMAS_IF_SLOW", ())
    monkeypatch.setattr(report_runs, "_MORE_THETAS_IN_TIME_CONSTANTS", ())
    Path("spec.yaml").write_text(json.dumps(OVEN))
    run("report", "spec.yaml", "-o", "page.html")
    page = html.unescape(Path("page.html").read_text("utf-8"))
    assert [words for words in CONCLUSIONS if words in page] == ["Another setting does better"]
    assert "deadband does as well" not in page and "gives up your tolerance" in page
    assert re.search(r"Recommended: <code>.*theta: 10, tolerance: 0.5", page)


@pytest.mark.parametrize(
    "spec",
    [OVEN, HOT_END, PI, DEADBAND, PI | {"trigger": {"rule": "static", "tolerance": 0.2}}],
    ids=["oven", "hot end", "pi", "deadband", "wide tolerance"],
)
def test_the_advice_agrees_with_the_figures_and_keeps_the_tolerance(run, spec):
    Path("spec.yaml").write_text(json.dumps(spec))
    record = json.loads(run("compare", "spec.yaml", "--json", "--sigma", 0.1).stdout)
    line, reasons = record["advice"]["line"], record["advice"]["reasons"]
    said = " ".join([record["verdict"], *reasons])
    assert {name for words, name in CONCLUSIONS.items() if words in said} == {record["winner"]}

    trigger = yaml.safe_load(line)["trigger"]
    assert trigger.get("tolerance") == spec["trigger"].get("tolerance")
    advised = simulation_of(spec | {"trigger": trigger}).run()
    for row in record["settings"]:
        assert row["updates"] >= advised.updates or row["cost"] > 0.99 * advised.cost, row


def test_the_trigger_survives_no_gain_at_which_every_tick_is_unstable(run):
    """A tick multiplies x by 1 - gain / 2. Past a gain of 4, only the limits keep it small."""
    spec = {
        "name": "tank",
        "plant": {"A": 0, "B": 1, "input_limits": 0.1},
        "controller": {"K": 5, "law": "u = -Kx"},
        "cost": "auto",
        "trigger": {"tolerance": 0.5},
        "target": {"step": 0.1},
    }
    Path("spec.yaml").write_text(json.dumps(spec))
    record = json.loads(run("compare", "spec.yaml", "--json", "--sigma", 0.1, "--theta", 0).stdout)
    assert 2 < record["gain_range"]["most"] <= 4
