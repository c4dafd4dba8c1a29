import base64
import csv
import itertools
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

import etmgen
from etmgen.cli import progress
from etmgen.experiments import parallel, report_runs, settings_grid
from tests.support import ROOT, write_spec
from tests.support.reports import skip_verification

pytestmark = pytest.mark.slow

SPEC = ROOT / "examples/tabuada.yaml"
SHORT = {"scenario": {"initial": [[10, 0], [0, 10]], "duration": 3}, "target": {"step": 0.05}}
UNCERTAIN = {"lyapunov": None, "uncertain": {"input_gain": "10%"}}


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)


@pytest.fixture
def few_settings(monkeypatch):
    monkeypatch.setattr(settings_grid, "COMPARED_SIGMAS", [0.1])
    monkeypatch.setattr(settings_grid, "COMPARED_SIGMAS_IF_SLOW", [0.1])
    monkeypatch.setattr(report_runs, "_MORE_THETAS_IN_TIME_CONSTANTS", ())


@pytest.mark.parametrize("mode", [[], ["--continuous"]])
def test_the_csv_bears_out_the_statistics(run, mode):
    result = run("simulate", write_spec(**SHORT), *mode, "--json", "--csv", "out/trace.csv")
    statistics = json.loads(result.stdout)
    with Path("out/trace.csv").open() as file:
        rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]
    assert rows[0] == {
        "run": 1,
        "t": 0,
        "x1": 10,
        "x2": 0,
        "u1": 10,
        "V": 100,
        "eta": 0,
        "update": 1,
    }
    assert rows[-1]["t"] == 3
    updates = [[row["t"] for row in rows if row["update"] and row["run"] == run] for run in (1, 2)]
    intervals = np.concatenate([np.diff(times) for times in updates])
    assert statistics["updates"] == len(intervals) + 2
    assert statistics["mean_interval"] == pytest.approx(intervals.mean())
    assert statistics["min_interval"] == pytest.approx(intervals.min())
    assert statistics["cv_interval"] == pytest.approx(intervals.std() / intervals.mean())
    assert 0 < statistics["cost_ratio"] < 1


@pytest.mark.parametrize(("name", "opening"), [("run.png", b"\x89PNG"), ("run.SVG", b"<?xml")])
def test_plots(run, name, opening):
    assert "mean 0.491 s" in run("simulate", SPEC, "--plot", name).stdout
    assert Path(name).read_bytes().startswith(opening)


@pytest.mark.parametrize(
    "words",
    [
        ("simulate", "--plot", "run.gif"),
        ("simulate", "--csv", "spec.yaml"),
        ("simulate", "--csv", "spec.yaml/trace.csv"),
        ("simulate", "--plot", "run.png", "--run", 3),
        ("compare", "--sigma", 1),
        ("compare", "--theta", "nan"),
        ("report", "-o", "spec.yaml"),
    ],
    ids=str,
)
def test_bad_options_are_refused_and_nothing_is_written(run, words):
    before = Path(write_spec(**SHORT)).read_text()
    result = run(words[0], "spec.yaml", *words[1:])
    assert result.exit_code == 2 and "fix:" in result.stderr
    assert [path.read_text() for path in Path().iterdir()] == [before]


def test_short_runs_are_pointed_out(run):
    assert "time constants" in run("simulate", write_spec(scenario={"duration": 0.1})).stdout


def test_compare_recommends_what_a_spec_then_gives(run):
    sections = SHORT | {"trigger": {"rule": "static"}}
    record = json.loads(run("compare", write_spec(**sections), "--json").stdout)
    text = run("compare", "spec.yaml", "--all").stdout
    for words in ("at every tick", "at your mean rate", "envelope", "yours", "is left out"):
        assert words in text

    line = re.search(r"Recommended: (.*)", text)[1]
    assert "dynamic" in line
    write_spec(**SHORT, **yaml.safe_load(line))
    assert (
        json.loads(run("simulate", "spec.yaml", "--json").stdout)["updates"]
        == record["recommended"]["updates"]
    )


def test_compare_admits_when_periodic_control_does_as_well(run):
    spec = write_spec(
        plant={"A": 0, "B": 1},
        controller={"poles": -1},
        lyapunov=None,
        trigger={"rule": "envelope"},
        target={"step": 0.05},
        scenario={"initial": [1], "duration": 30},
    )
    text = " ".join(run("compare", spec, "--sigma", 0.1).stdout.split())
    assert re.search("Periodic control( and a deadband do| does) as well", text)


def test_progress_goes_to_standard_error(run, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    result = run("compare", write_spec(**SHORT), "--json", "--sigma", 0.1)
    assert "comparing:" in result.stderr and json.loads(result.stdout)


def test_runs_at_rest_cannot_be_compared(run):
    assert run("compare", write_spec(scenario={"initial": [0, 0]})).exit_code == 2


@pytest.mark.parametrize(
    "sections",
    [
        {"trigger": {"lambda": 1}},
        {"trigger": {"rule": "envelope"}},
        {
            "plant": {"A": [[-1, 0], [0, -2]], "B": [0, 1]},
            "controller": {"K": [0, 0], "law": "u = Kx"},
        },
    ],
    ids=["no decay", "envelope", "no gain"],
)
@pytest.mark.one_case_in(3)
def test_the_report_stands_alone(run, few_settings, sections):
    spec = write_spec(**SHORT, **sections)
    assert run("report", spec).exit_code == 0
    page = Path("generated/tabuada/tabuada.html").read_text("utf-8")
    assert not re.search(r"https?:|<script|@import|url\(", page)
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(source.startswith("data:") for source in sources)
    images = [
        base64.b64decode(source.partition(",")[2]) for source in sources if "svg" in source[:20]
    ]
    assert len(images) == 5 and all(b"</svg>" in image for image in images)
    claims_decay = etmgen.make_design(etmgen.load_spec(spec)).decay_rate is not None
    assert ("V &lt;= V(0) exp(" in page) == claims_decay != ("NO DECAY" in page)
    assert ("Warning." in page.partition("<figure>")[0]) != claims_decay


def test_the_report_replaces_no_one_elses_page(run):
    Path("index.html").write_text("mine")
    assert run("report", SPEC, "-o", "index.html").exit_code == 2
    assert Path("index.html").read_text() == "mine"


@pytest.mark.parametrize("mode", [[], ["--continuous"]])
@pytest.mark.parametrize("cubic", [False, True])
def test_the_csv_bears_out_the_effort(run, mode, cubic):
    """For dx/dt = u, an update at every tick multiplies x by 1 - step."""
    spec = write_spec(
        plant={"states": ["x"], "inputs": ["u"], "dynamics": ["u + 1e-9*x^3"]}
        if cubic
        else {"A": 0, "B": 1},
        controller={"feedback": ["-x"]} if cubic else {"poles": -1},
        lyapunov={"V": "x^2", "region": {"x": [-2, 2]}} if cubic else None,
        target={"step": 0.05},
        scenario={"initial": [1], "duration": 3},
    )
    record = json.loads(run("simulate", spec, *mode, "--json", "--csv", "trace.csv").stdout)
    _, t, _, u, *_ = np.loadtxt("trace.csv", delimiter=",", skiprows=1).T
    every_tick = 0.05 * np.sum(0.95 ** (2 * np.arange(60)))
    assert record["effort"] == pytest.approx(u[:-1] ** 2 @ np.diff(t) / every_tick)


def test_every_command_shows_the_effort_and_the_set(run, few_settings, monkeypatch):
    skip_verification(monkeypatch)
    spec, few = write_spec(**SHORT, **UNCERTAIN), ("--sigma", 0.1, "--theta", 1)
    alone = json.loads(run("simulate", spec, "--json", "--plot", "run.png").stdout)
    record = json.loads(run("compare", spec, "--json", *few).stdout)
    (own,) = (row for row in record["settings"] if row["theta"] not in (1, None))
    assert own["effort"] == alone["effort"] and record["uncertain"] == alone["uncertain"]
    assert record["periodic"]["every_tick"]["effort"] == 1
    assert record["periodic"]["same_rate"]["gain_range"]["method"] == "computed"
    assert record["gain_range"]["least"] <= 0.9 and record["gain_range"]["most"] >= 1.1

    rates = [item["updates_per_second"] for item in alone["uncertain"]["plants"]]
    assert run("report", spec, "-o", "page.html").exit_code == 0
    page, compared = Path("page.html").read_text("utf-8"), run("compare", spec, "--all", *few)
    for text in (run("simulate", spec).stdout, compared.stdout, page):
        assert f"{alone['effort']:.3g}" in text
        assert f"{min(rates):.3g} to {max(rates):.3g} updates a second" in text
    assert "input gain survived" in page and "input gain survived" in compared.stdout
    assert "continuous rule" not in page and max(map(len, compared.stdout.splitlines())) <= 100


@pytest.mark.parametrize(
    "words", [("simulate", "--continuous"), ("compare", "--continuous"), ("design", "--pin")]
)
def test_the_sampled_design_refuses_the_papers_options(run, words):
    result = run(words[0], write_spec(lyapunov=None, cost="auto"), words[1])
    assert result.exit_code == 2 and words[1] in result.stderr and "sampled" in result.stderr


@pytest.mark.parametrize(("seconds", "is_shown"), [(4, False), (8, True)])
def test_only_a_long_search_for_p_shows_progress(run, monkeypatch, seconds, is_shown):
    clock = itertools.chain([0], itertools.repeat(seconds))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=clock.__next__))
    result = run("design", write_spec(**UNCERTAIN))
    assert result.exit_code == 0 and ("searching for P" in result.stderr) == is_shown
