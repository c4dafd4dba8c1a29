"""The search takes its rules from their rows, and runs what a pasted setting would run."""

import json
import subprocess
import sys

import pytest

from etmgen.experiments import parallel
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_grid import varied
from etmgen.experiments.settings_search import families, redesign, run_members
from etmgen.progress import silent
from etmgen.spec.sections import Trigger
from tests.support import PAPER, ROOT, simulation_of

SHORT = {"scenario": {"initial": [[10, 0]], "duration": 2}, "target": {"step": 0.05}}


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)


# In a process of its own, because the spec reads the rules' names when it is imported.
WITH_COPIES = """
import json
import sys

from etmgen.rules import RULES

COPIES = {"static2": "static", "dynamic2": "dynamic"}
RULES.update({copy: RULES[name] for copy, name in COPIES.items()})

import etmgen
from etmgen.experiments import comparison, parallel, settings_grid, settings_search
from etmgen.progress import silent
from etmgen.reference.rules import REFERENCE_RULES
from etmgen.report.comparison import comparison_json, settings_table
from etmgen.report.sweep_plots import trade_off_figure
from etmgen.sim.simulation import Simulation
from etmgen.step.rules import FLOAT_RULES

for table in (FLOAT_RULES, REFERENCE_RULES):
    table.update({copy: table[name] for copy, name in COPIES.items()})
parallel.WORTH_SECONDS = float("inf")
simulation = Simulation.for_spec(etmgen.parse_spec(json.loads(sys.argv[1])))
settings = settings_grid.settings_around(simulation.design, sigmas=[0.1], thetas=[1])
swept = settings_search.sweep(simulation, settings)
result = comparison.compare(simulation, swept)
families = settings_search.families(simulation, [0.1], True, silent)
shown = {
    "settings": json.loads(comparison_json(result))["settings"],
    "table": settings_table(result).text(),
    "legend": [text.get_text() for text in trade_off_figure(swept.ran, {}).legends[0].get_texts()],
    "tuned": [family.simulation.design.rule for family in families],
}
print(json.dumps(shown))
"""


def test_a_copy_of_a_rule_is_swept_tabled_and_plotted_like_it():
    spec = json.dumps(PAPER | SHORT | {"trigger": {"rule": "static2"}})
    command = [sys.executable, "-c", WITH_COPIES, spec]
    shown = json.loads(subprocess.check_output(command, cwd=ROOT))

    def updates(rule):
        return [each["updates"] for each in shown["settings"] if each["rule"] == rule]

    assert len(updates("static2")) == 1 and updates("static2") == updates("static")
    assert len(updates("dynamic2")) == 2 and updates("dynamic2") == updates("dynamic")
    assert any("static2" in row and "yours" in row for row in shown["table"].splitlines())
    assert sum("static2" in label for label in shown["legend"]) == 1
    assert len(shown["legend"]) == len({*shown["legend"]})
    assert {"static2", "dynamic2"} <= {*shown["tuned"]}


def test_only_the_knobs_that_a_rule_has_are_varied():
    values = {"theta": [0, 1, 1], "scale": [0.5]}
    assert varied(Setting("static", 0.1), **values) == [Setting("static", 0.1, scale=0.5)]
    assert [each.theta for each in varied(Setting("dynamic", 0.1), **values)] == [0, 1]


def test_a_scale_is_on_the_widths_of_a_deadband_and_else_on_the_tolerance():
    trigger = Trigger(rule="deadband", deadband=4.0, tolerance=2.0, max_silence=3)
    narrower = Setting("deadband", 0.1, scale=0.5).put_into(trigger)
    assert (narrower.deadband, narrower.tolerance) == (2, 2)
    static = Setting("static", 0.3, scale=0.5).put_into(trigger)
    assert (static.deadband, static.tolerance, static.max_silence) == (None, 1, 3)


def test_a_member_makes_the_updates_of_its_own_design():
    simulation = simulation_of(**SHORT, trigger={"tolerance": 0.5})
    for family in families(simulation, [0.3], True, silent):
        members = family.grid()[::7]
        for member, result in run_members(members, 0, silent).items():
            designed = redesign(family.simulation, member.trigger).simulation
            assert result.rate == designed.run().updates / 2
