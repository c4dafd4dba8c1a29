"""The recipe for a rule in docs/architecture.md, followed on a copy of the source."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support import PAPER, ROOT

IN_INTEGERS = {
    "plant": PAPER["plant"] | {"sample_range": 10, "input_limits": 60},
    "trigger": {"rule": "plain", "tolerance": 0.5},
    "target": {"step": 0.01, "precision": "int16"},
}


def with_the_recipe(folder, leave_out=""):
    for part in ("etmgen", "templates"):
        shutil.copytree(ROOT / part, folder / part)
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    steps = re.findall(r'^\| `(\S+\.py)` \| `(\w+)` \| `("plain": .*)` \|$', page, re.M)
    assert len(steps) == 3
    for file, table, row in steps:
        path = folder / "etmgen" / file
        new = rf"\g<0>    {row.replace(leave_out, '')},\n"
        text, count = re.subn(rf"^{table}\b.*= \{{\n", new, path.read_text(), flags=re.M)
        assert count == 1
        path.write_text(text)

    def run(*words, **sections):
        spec = PAPER | {"trigger": {"rule": "plain"}, "scenario": {"duration": 2}} | sections
        (folder / "spec.yaml").write_text(json.dumps(spec))
        return subprocess.run(
            [sys.executable, "-m", "etmgen", *words, "spec.yaml"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
            capture_output=True,
            text=True,
        )

    return run


@pytest.mark.parametrize("sections", [{}, IN_INTEGERS], ids=["float32", "int16"])
@pytest.mark.slow
@pytest.mark.one_case_in(2)
def test_a_copy_of_the_static_rule_designs_verifies_and_compares(tmp_path, sections):
    run = with_the_recipe(tmp_path)

    def code():
        source = (tmp_path / "generated/tabuada/tabuada.c").read_text()
        return source.partition("*/")[2]

    static = sections.get("trigger", {}) | {"rule": "static"}
    assert run("design", **sections | {"trigger": static}).returncode == 0
    of_static = code()
    for words in (["design"], ["verify"], ["compare", "--json", "--sigma", "0.1", "--theta", "0"]):
        result = run(*words, **sections)
        assert result.returncode == 0, result.stderr
    assert code() == of_static
    updates = {each["rule"]: each.get("updates") for each in json.loads(result.stdout)["settings"]}
    assert updates["plain"] == updates["static"] > 0


def test_where_its_row_says_nothing_a_rule_is_refused_by_name(tmp_path):
    run = with_the_recipe(tmp_path, leave_out="in_integers=True")
    for result in (
        run("design", **IN_INTEGERS),
        run("design", link={"sends": "measurement"}),
        run("design", uncertain={"input_gain": "10%"}, lyapunov={}),
        run("simulate", "--continuous"),
    ):
        assert result.returncode == 2 and "trigger.rule" in result.stderr, result.stderr
