"""The manual's examples run, its outputs are real, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

import etmgen
from etmgen.design.claims import wording
from etmgen.design.claims.guarantee import Guarantee
from tests.support import ROOT, require

README = ROOT / "README.md"
DOCS = ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
HOTEND = ROOT / "examples/hotend.yaml"
# The other shell lines that are shown, and who runs each.
RUN_ELSEWHERE = {
    "python3 -m venv": ".ci/run",
    "cmake -S examples/firmware": "codegen/test_firmware.py",
    "qemu-system-arm": "codegen/test_firmware.py",
    "python -m benchmarks.": "test_figures.py",
}
# test_examples.py designs and verifies each example.
VERIFIES_AN_EXAMPLE = r"etmgen verify examples/\w+\.yaml *(#.*)?"
QUICK_PAGES = ["README.md", "from-firmware.md", "python.md", "integers.md"]


def page_name(page):
    return page.name


def blocks(page):
    """Each as its language and its text."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def in_one_line(text):
    return " ".join(text.split())


class Reader:
    """Does what a page says, block by block, in a folder that has the examples."""

    def __init__(self, run):
        self.run = run
        self.spec = {}
        self.output = ""
        shutil.copytree(ROOT / "examples", "examples")

    def follow(self, page):
        for language, text in blocks(page):
            getattr(self, language)(text)

    def yaml(self, text):
        """A block with no name replaces sections of the spec before it."""
        sections = {part.split(":")[0]: part for part in re.split(r"\n(?=\w)", text.strip())}
        self.spec = sections if "name" in sections else self.spec | sections
        Path("spec.yaml").write_text("\n".join(self.spec.values()))

    def sh(self, text):
        self.output = ""
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith(tuple(RUN_ELSEWHERE)) or re.fullmatch(VERIFIES_AN_EXAMPLE, line):
                continue
            program, *words = shlex.split(line, comments=True)
            assert program == "etmgen", f"nothing runs {line}"
            result = self.run(*words)
            assert result.exit_code == 0, result.output
            self.output += result.output

    def text(self, text):
        """Each row is a part of what the last commands printed."""
        for row in re.split(r"\n(?=  \S|\S)", text):
            assert in_one_line(row) in in_one_line(self.output)

    def c(self, text):
        folders = [f"-I{folder}" for folder in Path("generated").glob("*")]
        folders += [f"-I{folder}" for folder in (ROOT / "generated").iterdir()]
        command = [require("gcc"), "-Wall", "-Werror", "-fsyntax-only", *folders, "-xc", "-"]
        subprocess.run(command, input="void send_to_heater(float);\n" + text, text=True, check=True)

    def python(self, text):
        assert "assert " in text
        exec(text, {})


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.name in QUICK_PAGES else pytest.mark.slow)
        for page in PAGES
        if blocks(page) and page.name != "architecture.md"
    ],
    ids=page_name,
)
def test_a_page_can_be_followed(run, page):
    reader = Reader(run)
    reader.follow(page)
    if reader.spec and page != README and "spec.yaml" not in page.read_text("utf-8"):
        reader.sh("etmgen verify spec.yaml")


def test_the_reader_stops_at_a_wrong_output_and_at_a_command_that_nobody_runs(run):
    reader = Reader(run)
    reader.sh("etmgen design examples/tabuada.yaml")
    reader.text("  P          given; P = [1 0.25; 0.25 1]\n")
    with pytest.raises(AssertionError):
        reader.text("  P          given; P = [1 0.25; 0.25 2]\n")
    with pytest.raises(AssertionError, match="nothing runs"):
        reader.sh("make all")


def test_the_readme_shows_the_spec_that_its_commands_run():
    [text] = [text for language, text in blocks(README) if language == "yaml"]
    example = yaml.safe_load(HOTEND.read_text())
    del example["scenario"]
    assert yaml.safe_load(text) == example


def test_the_readmes_loop_is_the_one_that_was_measured():
    example = etmgen.load_spec(HOTEND)
    measured = etmgen.load_spec(ROOT / "benchmarks/loops/hotend.yaml")
    for key in ("num", "den"):
        assert getattr(example.plant, key) == pytest.approx(getattr(measured.plant, key))
    assert example.controller.pid.model_dump() == pytest.approx(
        measured.controller.pid.model_dump()
    )
    assert (example.trigger, example.target) == (measured.trigger, measured.target)
    assert example.scenario == measured.scenario.model_copy(update={"repeats": 20})


def test_the_readmes_figures_are_those_of_the_raw_table():
    page = (ROOT / "benchmarks/results/rivals.md").read_text("utf-8").split("\n## ")[1]
    cells = [cell.split()[0] for cell in re.search(r"^\| hotend .*", page, re.M)[0].split("|")[2:7]]
    ticks, updates, more_cost, deadband, period = cells
    counts = [round(float(updates) * float(ratio)) for ratio in (1, deadband, period)]
    text = README.read_text("utf-8")
    assert "| **{}** | {} | {} | {} |".format(*counts, ticks) in text
    assert f"{float(more_cost[:-1]):.0f}% above" in text
    for rival in ("deadband", "period"):
        found = re.search(rf"best {rival} needs (\S+) to (\S+) times.* is (\S+)\.$", page, re.M)
        least, most, median = (f"{float(f'{float(each):.2g}'):g}" for each in found.groups())
        assert re.search(rf"{least} to {most} times[^(]*\(median {median}\)", text)


def test_each_guarantee_has_one_name_in_the_code_and_the_manual():
    def kinds(base):
        return [base, *(kind for each in base.__subclasses__() for kind in kinds(each))]

    assert wording, "importing it defines every claim"
    in_code = {(kind.number, kind.name) for kind in kinds(Guarantee) if hasattr(kind, "number")}
    page = (DOCS / "proofs/guarantees.md").read_text("utf-8")
    assert in_code == set(re.findall(r"^\| (G\d+) \| \[(.*?)\]", page, re.M))


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_and_named_tests_exist(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text)
    assert len(links) == len(re.findall(r"\]\((?!https?:)", text)), "a link has an odd form"
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for test in re.findall(r"`(?:tests/)?((?:\w+/)?test_\w+\.py)`", text):
        assert (ROOT / "tests" / test).is_file(), test
