"""examples/link, run by the commands of its own README."""

import re
import shlex
import shutil
import subprocess

from tests.support import ROOT, require


def test_the_two_programs_hold_the_kiln_over_a_pipe(run, tmp_path):
    shutil.copytree(ROOT / "examples/link", tmp_path, dirs_exist_ok=True)
    script, shown = re.findall(r"```\w+\n(.*?)```", (tmp_path / "README.md").read_text(), re.S)
    design, script = script.split("\n", 1)
    assert run(*shlex.split(design)[1:]).exit_code == 0
    require("cc")
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stderr

    assert printed == shown
    failed, _, back, _, sent, ticks, temperature, silent, _, missed, rejected = map(
        float, re.findall(r"\d[\d.]*", printed)
    )
    assert sent < ticks / 4 and abs(temperature - 80) <= 1
    assert (failed, back) == (1200 + 2, 1230) and ticks < silent <= ticks + 106
    assert 0.05 * sent < missed < 0.15 * sent and rejected == 0
