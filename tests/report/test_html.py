"""The report as a reviewer reads it. All tests share the simulations of one small spec."""

import base64
import html
import re
from importlib import metadata
from pathlib import Path

import pytest

import etmgen
from etmgen.design.claims.closeness import Closeness
from etmgen.design.summary import summary_rows
from etmgen.experiments import parallel, report_runs, settings_grid
from etmgen.report import html as report_page
from etmgen.report import html_verification
from etmgen.report.html_verification import verify_for_report
from etmgen.report.output_plot import OutputPlot
from etmgen.report.run_plots import outputs_figure, signals_figure
from etmgen.sim.simulation import Simulation
from etmgen.verify.unbounded import DIVERGES
from etmgen.verify.verdict import Check, Verdict

SPEC = """\
# </pre><script>alert("a comment")</script> & more
name: rail
parameters: {drag: 1}    # per second
plant:
  states:
    carriage_position_along_rail: millimetres
    carriage_speed_along_the_rail: <b>mm/s</b>
    winding_temperature_estimate: degrees Celsius
  inputs: {commanded_motor_winding_current: milliamperes}
  A: [[0, 1, 0], [0, -drag, 0], [0, 1, -1]]
  B: [0, 1, 0]
controller: {poles: [-1.5, -2, -1]}
trigger: {rule: deadband, tolerance: 0.25}
target: {step: 0.125}
scenario: {duration: 10, initial: [3, 0, 0]}"""
TICKS = 80


@pytest.fixture(scope="module")
def runs():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parallel, "usable_cores", lambda: 1)
        patch.setattr(settings_grid, "COMPARED_SIGMAS", ())
        patch.setattr(settings_grid, "COMPARED_SIGMAS_IF_SLOW", ())
        patch.setattr(report_runs, "_MORE_THETAS_IN_TIME_CONSTANTS", ())
        return report_runs.make_report_runs(Simulation.for_spec(etmgen.parse_spec(SPEC)))


@pytest.fixture(scope="module")
def page(runs):
    return report_page.report_html(runs, verify_for_report(runs.comparison.simulation.design))


@pytest.fixture
def report(run, runs, monkeypatch):
    """Runs the command, without simulating or drawing again. Gives its result and its page."""
    monkeypatch.setattr(report_runs, "make_report_runs", lambda *_: runs)
    monkeypatch.setattr(
        report_page,
        "_plots",
        lambda *_: dict.fromkeys(["outputs", "trade_off", "signals", "intervals"]),
    )
    monkeypatch.setattr(report_page, "_data_url", lambda _: "data:,")
    Path("spec.yaml").write_text(SPEC)

    def make():
        result = run("report", "spec.yaml", "-o", "page.html")
        assert result.exit_code == 0
        return result, Path("page.html").read_text("utf-8")

    return make


def section(page, name):
    return re.search(rf'<section id="{name}">(.*?)</section>', page, re.S)[1]


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def rows(markup):
    return [words(row) for row in re.findall(r"<tr.*?</tr>", markup, re.S)]


def test_the_verdict_and_the_picture_come_first_and_the_theorems_last(page):
    order = re.findall(r'<section id="(\w+)">', page)
    assert order == ["verdict", "spec", "checks", "comparison", "design", "guarantees"]
    assert "<img" in section(page, "verdict")
    assert f"etmgen {metadata.version('etmgen')}" in page.partition("<section")[0]
    assert f"G17: {Closeness.name}" in section(page, "guarantees")


def test_the_verdict_has_the_promise_the_checks_and_the_counts(page, runs):
    verdict = words(section(page, "verdict").partition("<figure>")[0])
    assert "Verification passed." in verdict and "C generated afresh" in verdict
    assert re.search(r"0\.\d+ millimetres", verdict)
    _, conditions = summary_rows(runs.comparison.simulation.design)[-1]
    assert all(part.strip() in verdict for part in conditions.split("`"))
    assert f"{runs.shown.triggered.updated.sum()} in place of {TICKS}" in verdict

    (updates,) = (row for row in rows(section(page, "comparison")) if re.match(r"updates \d", row))
    needs = re.findall(r"(deadband|period)[a-z ]* needs (\d+)", verdict)
    assert {rival for rival, _ in needs} == {"deadband", "period"}
    assert {count for _, count in needs} <= set(updates.split())


def test_the_spec_is_shown_as_written_and_stays_text(page):
    assert html.unescape(re.search(r"<pre>\n(.*?)</pre>", page, re.S)[1]) == SPEC
    assert not re.search(r"<b>|<script|https?:|@import|url\(", page)


def test_the_page_needs_nothing_else(page):
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(source.startswith("data:") for source in sources)
    images = [base64.b64decode(each.partition(",")[2]) for each in sources if "svg" in each[:20]]
    assert len(images) == 4 and all(b"</svg>" in image for image in images)


def test_no_row_appears_twice_and_no_backtick_shows(page):
    without_matrices = re.sub(r'<table class="matrix">.*?</table>', "", page, flags=re.S)
    shown = [row.replace(" auto", "") for row in rows(without_matrices)]
    assert len(shown) == len(set(shown))
    assert section(page, "comparison").count(">every 0.125 s<") == 1
    assert "`" not in page and "<code>etmgen tune</code>" in page


@pytest.mark.parametrize("draw", [outputs_figure, signals_figure])
def test_long_names_and_units_stay_inside_the_picture(runs, draw):
    figure = draw(OutputPlot.of(runs.comparison.simulation.design, runs.shown))
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()


def test_a_failed_check_is_in_the_verdict_and_in_the_terminal(report, runs):
    etmgen.write_code(runs.comparison.simulation.design, "generated/rail")
    header = Path("generated/rail/rail.h")
    edited, count = re.subn(
        r"(define RAIL_STEP_SECONDS\W+)0\.125", r"\g<1>0.25", header.read_text()
    )
    assert count == 1
    header.write_text(edited)

    result, page = report()
    failure = f"Verification FAILED. These checks fail on {Path('generated/rail/rail.c')}: header."
    assert words(section(page, "verdict")).startswith(failure)
    assert failure in " ".join(result.stderr.split())
    assert 'class="banner fail"' in page and "Verification passed" not in page + result.output
    assert "header FAIL RAIL_STEP_SECONDS is 0.25, not 0.125" in rows(section(page, "checks"))


def test_with_no_compiler_the_report_says_that_the_c_was_not_verified(report, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    result, page = report()
    verdict = words(section(page, "verdict"))
    assert verdict.startswith("The C was NOT VERIFIED.") and "no-such-compiler" in verdict
    assert "NOT VERIFIED" in result.stderr and not rows(section(page, "checks"))


def test_c_from_another_spec_and_a_run_that_diverges_are_warned_of(report, monkeypatch):
    folder = Path("generated/rail")
    folder.mkdir(parents=True)
    (folder / "rail.c").write_text("/* Generated by etmgen from spec 0123456789abcdef. */")
    checked = []

    def diverging(design, directory):
        checked.append(directory)
        return Verdict((Check("header", True, "as designed"), Check("pushes", None, DIVERGES)))

    monkeypatch.setattr(html_verification, "verify_design", diverging)
    result, page = report()
    assert checked == [None] and "Verification passed" not in page
    for text in (words(section(page, "verdict")), " ".join(result.stderr.split())):
        assert DIVERGES in text and "is from another spec, and was NOT checked" in text
