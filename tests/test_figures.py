"""Every number in docs/figures.md comes from a raw table, and every command runs from a checkout.

Each section has a function here that works out its numbers from benchmarks/results, in the order
in which the page gives them. No benchmark is rerun.
"""

import importlib
import inspect
import re
import statistics
import subprocess
import sys

import pytest

import etmgen
from tests.support import ROOT

BENCHMARKS = ROOT / "benchmarks"
PAGE = (ROOT / "docs/figures.md").read_text("utf-8")
PAPER = (ROOT / "docs/paper.md").read_text("utf-8")
COMMANDS = re.findall(r"python -m [^`\n]*", PAGE + PAPER)
SCRIPTS = sorted(path.stem for path in BENCHMARKS.glob("*.py") if "__main__" in path.read_text())
# Not the digits in a name, such as int16.
NUMBER = r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?"


def numbers(text):
    return [float(found.replace(",", "")) for found in re.findall(NUMBER, text)]


def section(text, heading):
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def raw(name):
    return (BENCHMARKS / "results" / f"{name}.md").read_text("utf-8")


def rows_in(name, heading=None):
    """Of the raw table, or of the one under that heading."""
    text = section(raw(name), heading) if heading else raw(name)
    lines = [line for line in text.splitlines() if line.startswith("|")]
    headers, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    return [dict(zip(headers, row, strict=True)) for row in rows]


def value(row, header):
    return numbers(row[header])[0]


def column(rows, header):
    """The first number in each cell that has one."""
    return [value(row, header) for row in rows if numbers(row[header])]


def whole_column(rows, header):
    return [number for row in rows for number in numbers(row[header])]


def where(rows, header, text):
    return [row for row in rows if row[header] == text]


def short(number):
    return float(f"{number:.2g}")


def span(values):
    return short(min(values)), short(max(values))


def messages_saved():
    same = rows_in("rivals", "At the same cost")
    dearer = rows_in("rivals", "At 5% more cost")
    yield from (len(same), 5)
    for rival in ("deadband", "period", "redesigned period"):
        ratios = column(same, rival)
        if len(ratios) < len(same):
            yield len(ratios)
        yield from span(ratios)
        yield short(statistics.median(ratios))
        yield short(statistics.median(column(dearer, rival)))
    assert [row["loop"] for row in same if value(row, "deadband") < 1] == ["heater"]
    costs = column(same, "cost beside every tick")
    assert same[costs.index(max(costs))]["loop"] == "maglev"
    yield from (round(-min(costs)), round(max(costs)))
    shares = column(rows_in("rivals", "At the same tolerance"), "over the better")
    yield from (*span(shares), short(statistics.geometric_mean(shares)))


def cost_of_a_step():
    *plain, cart = rows_in("instructions")
    for row in (plain[0], plain[-1]):
        yield from (value(row, "M4F"), value(row, "plant"))
    yield from (*span(column(plain, "M4F ratio")), value(cart, "M4F"))
    pi = {row["PI"]: row for row in rows_in("pi_step")}
    yield from (value(pi["deadband"], "worst"), value(pi["by hand"], "worst"))
    yield value(pi["deadband, memory, lead"], "usual")
    yield value(pi["deadband, memory, lead"], "worst")


def integers():
    *plain, cart = rows_in("integers", "The worst step")
    rest = rows_in("integers", "Flash and updates")
    yield from (value(plain[0], "M0+ int16"), value(rest[0], "M0+ flash"), value(rest[0], "plant"))
    yield from span(column(plain, "M0+ ratio"))
    yield from (short(value(cart, "M0+ ratio")), short(value(cart, "AVR ratio")))
    assert all(value(row, "RV32 by hand") < value(row, "RV32 int16") for row in plain[:-1])
    ratios = column(rest, "updates at 2%")
    yield from (2, sum(ratio <= 1 for ratio in ratios), len(rest), len(rest) - len(ratios))
    assert rest[-1]["updates at 2%"] == "refused"
    yield from (5, short(value(rest[-1], "updates at 5%")))


def the_link():
    rows = rows_in("link", "The paper's design")
    met = where(rows, "met", "yes")
    yield from (len(met), len(rows), *span(whole_column(met, "messages")))
    yield round(100 * (max(whole_column(met, "cost")) - 1))
    assert set(whole_column(where(rows, "met", "no"), "holding: messages a run")) == {1}
    yield from span(whole_column(met, "bytes"))
    tight = rows_in("link", "The paper's design, at a tenth of the tolerance")
    assert min(whole_column(tight, "bytes")) > 1
    nodes = rows_in("link", "Sensor nodes of quadruple_tank")
    nodes += rows_in("link", "Sensor nodes of batch_reactor")
    yield from span(column(nodes, "ticks on which it sends"))


def a_bad_radio():
    rows = rows_in("lossy_link")
    for share in (1, 10, 30):
        yield share
        channel = where(rows, "lost", f"{share}%")
        for sender in ("repeats", "acknowledged"):
            yield from span(column(where(channel, "sender", sender), "ticks that send"))
        assert not any(column(channel, "false alarms"))
    yield from span(column(where(rows, "lost", "0%"), "ticks that send"))
    assert not any(column(rows, "falls"))


def fitting_a_log():
    rows = rows_in("fit", "The ranges")
    held = column(rows, "held")
    yield from (sum(column(rows, "logs")), min(held), max(held), sum(column(rows, "refused")))
    for length in (100_000, 1_000_000):
        logs = where(rows_in("fit", "Long logs"), "rows", f"{length:,}")
        yield from (length, short(max(column(logs, "seconds"))))


def the_bounds():
    random = {row["figure"]: value(row, "value") for row in rows_in("random_sets")}
    cart = rows_in("uncertain_cart")
    yield from (random["violations"], random["runs"])
    yield from (sum(column(cart, "violations")), sum(column(cart, "runs")))
    shares = [random["largest sqrt(V) over its bound"], random["largest cost over its bound"]]
    shares += column(cart, "sqrt(V) over its bound") + column(cart, "cost over its bound")
    yield round(max(shares), 4)


def the_longest_step():
    rows = rows_in("longest_step")
    shares = [float(row["sampled"]) / float(row["limit"]) for row in rows]
    largest = max(rows, key=lambda row: value(row, "states"))
    yield from (round(100 * statistics.median(shares)), len(rows), value(largest, "states"))
    yield from span(column(rows, "auto: of the limit"))
    assert largest["time to refuse"].endswith("*")
    yield value(largest, "0.1: of the limit")


def the_two_designs():
    paper = where(rows_in("two_designs"), "design", "paper")
    sampled = where(rows_in("two_designs"), "design", "sampled")

    def ratios(header):
        pairs = zip(column(sampled, header), column(paper, header), strict=True)
        return [ours / papers for ours, papers in pairs]

    yield from span(column(paper, "effort"))
    yield from (min(column(sampled, "effort")), max(column(sampled, "effort")))
    updates = ratios("updates")
    yield from (sum(ratio <= 1 for ratio in updates), len(updates), short(max(updates)))
    yield round(100 * (1 - min(ratios("rate (1/s)"))))


def time():
    _, small, large = column(rows_in("design_time"), "seconds")
    boeing = etmgen.load_spec(BENCHMARKS / "plants/boeing_767.yaml")
    yield from (short(small), short(large), len(boeing.states))
    others = []
    for spec in ("hotend", "cart_pendulum"):
        design, *commands = rows_in("command_time", spec)
        yield short(value(design, "seconds"))
        others += column(commands, "times design")
    yield from span(others)
    ours, baseline = rows_in("simulation_speed", "The paper's table")
    yield from (short(value(ours, "seconds")), short(value(baseline, "times as long")))


SECTIONS = {
    "Messages saved": messages_saved,
    "Cost of a step": cost_of_a_step,
    "Integers": integers,
    "The link": the_link,
    "A bad radio": a_bad_radio,
    "Fitting a log": fitting_a_log,
    "The bounds on uncertain plants": the_bounds,
    "The longest step": the_longest_step,
    "The two designs": the_two_designs,
    "Time": time,
}


def test_every_section_is_checked():
    assert re.findall(r"^## (.*)", PAGE, re.M) == list(SECTIONS)


@pytest.mark.parametrize("heading", SECTIONS)
def test_the_numbers_are_those_of_the_raw_tables(heading):
    assert numbers(section(PAGE, heading)) == list(SECTIONS[heading]())


def test_the_agreement_with_the_paper_is_that_of_its_raw_table():
    close = []
    others = []
    rows = rows_in("reproduce_paper")
    for row in rows:
        gap = abs(value(row, "mean (s): etmgen") / value(row, "mean (s): paper") - 1)
        sigma = value(row, "\N{GREEK SMALL LETTER SIGMA}")
        if sigma > 0.001 or row["rule"] == "envelope":
            close.append(gap)
        else:
            others.append(gap)
    costs = [abs(value(row, "cost: etmgen") - value(row, "cost: paper")) for row in rows]
    *stated, most = numbers(section(PAPER, "How far we agree"))
    assert stated == [round(100 * max(close)), 0.1, 0.01, 0.001, round(100 * max(others))]
    assert max(costs) <= most < 2 * max(costs)


def test_the_pages_give_each_benchmark_once_and_with_no_spec():
    shown = sorted(command.removesuffix(" --save") for command in COMMANDS)
    assert shown == [f"python -m benchmarks.{name}" for name in SCRIPTS]
    assert sorted(path.stem for path in (BENCHMARKS / "results").iterdir()) == SCRIPTS


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_benchmark_needs_nothing_outside_the_repository(name):
    assert f"](../benchmarks/results/{name}.md)" in PAGE + PAPER
    assert f"`python -m benchmarks.{name} --save` on one core of" in raw(name)
    script = importlib.import_module(f"benchmarks.{name}")
    for parameter in inspect.signature(script.blocks).parameters.values():
        assert parameter.default is not parameter.empty
        for path in parameter.default:
            assert path.resolve().is_relative_to(ROOT)
            # This reads the data files that it names, too.
            etmgen.load_spec(path)


def test_other_specs_cannot_overwrite_a_raw_table():
    command = [sys.executable, "-m", "benchmarks.two_designs", "examples/tabuada.yaml", "--save"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "--save keeps the published scenario" in result.stderr
