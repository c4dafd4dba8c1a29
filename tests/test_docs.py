"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess

import pytest

import etmgen
from tests.support import ROOT, require

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    pattern = rf"^```{language}\n(.*?)^```"
    return [b for page in pages for b in re.findall(pattern, page.read_text("utf-8"), re.S | re.M)]


@pytest.mark.parametrize("text", blocks("yaml"), ids=lambda text: text.split()[1])
def test_specs_design_and_verify(text):
    assert etmgen.verify_design(etmgen.make_design(etmgen.parse_spec(text)))


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: "example")
def test_python_runs(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert "assert " in code
    exec(code, {})


SCRIPTS = [block for block in blocks("sh") if re.match(r"etmgen \w+ examples/", block)]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.splitlines()[0])
def test_commands_on_the_examples_succeed(run, script):
    shutil.copytree(ROOT / "examples", "examples")
    for command in script.splitlines():
        assert run(*shlex.split(command, comments=True)[1:]).exit_code == 0


@pytest.mark.parametrize("code", [code for code in blocks("c") if "#include" in code], ids=len)
def test_firmware_examples_compile(code):
    code = "void send_to_actuator(const float *u);\n" + code
    command = [
        require("gcc"),
        "-Wall",
        "-Werror",
        "-fsyntax-only",
        *(f"-I{folder}" for folder in (ROOT / "generated").iterdir()),
        "-xc",
        "-",
    ]
    assert subprocess.run(command, input=code, text=True, cwd=ROOT).returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for test in re.findall(r"`(?:tests/)?((?:\w+/)?test_\w+\.py)`", text):
        assert (ROOT / "tests" / test).is_file(), test
