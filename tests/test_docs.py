"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
import shutil
import statistics
import subprocess
from pathlib import Path

import pytest

import etmgen
from etmgen.experiments.comparison import compare
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.report.comparison import comparison_json
from etmgen.sim.simulation import Simulation
from tests.support import ROOT, require

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    pattern = rf"^```{language}\n(.*?)^```"
    found = [b for page in pages for b in re.findall(pattern, page.read_text("utf-8"), re.S | re.M)]
    assert found, f"no block of {language}"
    return found


@pytest.mark.parametrize("text", blocks("yaml"), ids=lambda text: text.split()[1])
def test_specs_design_and_verify(text):
    design = etmgen.make_design(etmgen.parse_spec(text))
    verdict = etmgen.verify_design(design)
    of_the_bound = "envelope" if not design.traits.has_width else "plants"
    assert verdict and verdict[of_the_bound].passed, verdict


def test_the_readme_shows_the_spec_that_its_commands_run_and_their_output(run):
    (text,) = blocks("yaml", [README])
    (path,) = set(re.findall(r"etmgen \w+ (\S+\.yaml)", "".join(blocks("sh", [README]))))
    assert etmgen.parse_spec(text).model_dump() == etmgen.load_spec(ROOT / path).model_dump()
    assert blocks("text", [README])[0] in run("design", ROOT / path).stdout


@pytest.mark.slow
def test_the_tutorial_shows_its_real_output(run):
    (block,) = blocks("text", [ROOT / "docs/tutorial.md"])
    assert run("design", ROOT / "examples/cart_pendulum.yaml").stdout.startswith(block)


@pytest.mark.slow
def test_the_tutorials_comparison():
    simulation = Simulation.for_spec(etmgen.load_spec(ROOT / "examples/cart_pendulum.yaml"))
    result = compare(simulation, sweep(simulation, [Setting.of(simulation.design)]))
    record = json.loads(comparison_json(result))
    (own,), periodic = record["settings"], record["periodic"]
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for label, case in (
        ("the trigger", own),
        ("periodic, at the same cost", periodic["same_cost"]),
        ("periodic, at every tick", periodic["every_tick"]),
    ):
        row = page.split(f"| {label} |")[1].split("|")[:3]
        rate = case["updates"] / own["runs"] / own["duration"]
        figures = [rate, case["cost"], case["effort"]]
        assert list(map(float, row)) == pytest.approx(figures, rel=0.01), label
    assert periodic["same_rate"]["cost"] is None
    ratio = periodic["same_cost"]["updates"] / own["updates"]
    (stated,) = re.findall(r"periodic control needs (\S+) times the updates", page)
    assert float(stated) == pytest.approx(ratio, abs=0.05)


def ratios_in(heading, column):
    """Of the loops in the table under that heading, sorted."""
    page = (ROOT / "docs/figures.md").read_text("utf-8").split(f"# {heading}\n")[1].split("\n#")[0]
    loops = [path.stem for path in (ROOT / "benchmarks/loops").glob("*.yaml")]
    rows = [re.search(rf"^\| {loop} \|.*", page, re.M)[0].split("|") for loop in loops]
    return sorted(float(row[column].split()[0]) for row in rows)


def test_the_readme_quotes_the_medians_and_ranges_of_the_tables():
    def short(value):
        return f"{float(f'{value:.2g}'):g}"

    text = README.read_text("utf-8")
    for column in (5, 6):
        ratios = ratios_in("Against a deadband and a period", column)
        least, median, most = map(short, (ratios[0], statistics.median(ratios), ratios[-1]))
        assert re.search(rf"{least} to {most} times[^(]*\(median {median}\)", text)
    shares = ratios_in("At the same tolerance", 5)
    least, mean, most = map(short, (shares[0], statistics.geometric_mean(shares), shares[-1]))
    assert re.search(rf"{least} to {most} of[^(]*\(geometric mean {mean}\)", text)


PID_PAGE, OVEN = ROOT / "docs/pid.md", ROOT / "examples/oven.yaml"


def test_the_pid_tutorial_shows_its_spec_and_its_real_output(run):
    (text,) = blocks("yaml", [PID_PAGE])
    shown, real = etmgen.parse_spec(text), etmgen.load_spec(OVEN)
    assert shown.model_dump(exclude={"scenario"}) == real.model_dump(exclude={"scenario"})
    for command, block in zip(("design", "verify"), blocks("text", [PID_PAGE])[1:], strict=True):
        output = " ".join(run(command, OVEN).output.split())
        for excerpt in re.split(r"\n(?=\S)", block):
            assert " ".join(excerpt.split()) in output


def test_the_pid_tutorials_log_designs_and_verifies(run):
    Path("examples").symlink_to(ROOT / "examples")
    commands = blocks("sh", [PID_PAGE])[0].splitlines()
    results = [run(*shlex.split(command)[1:]) for command in commands]
    assert [each.exit_code for each in results] == [0, 0, 0]
    output = " ".join(" ".join(each.output for each in results).split())
    for excerpt in re.split(r"\n(?=  \S)", blocks("text", [PID_PAGE])[0]):
        assert " ".join(excerpt.split()) in output


@pytest.mark.parametrize("rule", ["auto", "dynamic", "deadband"])
def test_the_pid_tutorials_messages_and_cost(rule):
    spec = etmgen.load_spec(OVEN).changed("trigger", rule=rule)
    simulation = Simulation.for_spec(spec)
    own = simulation.run()
    at_every_tick = simulation.design.spec.changed("trigger", max_silence=spec.target.step)
    every_tick = Simulation.for_spec(at_every_tick).run()
    row = rf"^\| `{rule}`.*\| (\S+)% \| (\S+) \|$"
    share, cost = map(float, re.search(row, PID_PAGE.read_text("utf-8"), re.M).groups())
    assert share == pytest.approx(100 * own.updates / every_tick.updates, abs=0.1)
    assert cost == pytest.approx(own.cost / every_tick.cost, abs=0.01)


def test_the_pid_tutorials_deadband_verifies():
    spec = etmgen.load_spec(OVEN).changed("trigger", rule="deadband")
    verdict = etmgen.verify_design(etmgen.make_design(spec))
    assert verdict and verdict["plants"].passed, verdict


CONTROLLERS = {
    "`K`": [{"K": [1, 0.5], "law": "u = -Kx"}],
    "`lqr`": [{"lqr": {"Q": [1, 1], "R": 1}}],
    "`dlqr`": [{"dlqr": {"Q": [1, 1], "R": 1}}],
    "`poles`": [{"poles": [-2, -3]}],
    "`K` with `Ki`": [{"K": [1, 0.5], "Ki": -1, "law": "u = -Kx", "setpoint": ["x1"]}],
    "`pid`, `num`": [{"pid": {"kp": 1, "ki": 0.5}}, {"num": [1, 1], "den": [0.2, 1]}],
    "`rule: deadband`": [{"poles": [-2, -3]}],
}


def combined(row, column, controller):
    """A spec for one cell of the table of what combines."""
    plant, controller, others = {"A": "[0 1; -2 -3]", "B": [0, 2]}, dict(controller), {}
    observer = {"observer": {"poles": [-6, -7]}}
    trigger = {"rule": "deadband", "tolerance": 0.1} if "deadband" in column else {}
    target = {"step": 0.1}
    match row:
        case "plant as `Ad`, `Bd`":
            plant = {"Ad": "[0.99 0.09; -0.17 0.73]", "Bd": [0.01, 0.17]}
            controller |= {"poles": [0.8, 0.7]} if "poles" in controller else {}
        case "plant as `num`, `den`":
            plant = {"num": [2], "den": [1, 3, 2]}
            others = {} if "pid" in column else observer
        case "plant as [`dynamics`](nonlinear.md)":
            plant = {"states": ["x1", "x2"], "inputs": ["u"], "dynamics": ["x2", "u - x1 - x2"]}
        case "several inputs":
            plant["B"] = "[1 0; 0 2]"
            wider = {"K": "eye(2)", "Ki": "[-1 0; 0 -1]", "setpoint": ["x1", "x2"]}
            wider |= {key: {"Q": [1, 1], "R": [1, 1]} for key in ("lqr", "dlqr")}
            controller = {key: wider.get(key, value) for key, value in controller.items()}
        case "`observer`":
            plant["C"], others = [1, 0], observer
        case "`integral_time`":
            controller |= {"integral_time": 2, "setpoint": ["x1"]}
        case "`rule: envelope`":
            trigger = {"rule": "envelope"}
        case "`uncertain.step` (jitter)":
            others = {"uncertain": {"step": "5%"}}
        case "[`precision: int16`](integers.md)":
            plant |= {"sample_range": 1, "input_limits": 5}
            trigger, target = trigger | {"tolerance": 0.1}, target | {"precision": "int16"}
        case "[`link`](link.md) sends the input":
            others = {"link": {}}
        case "`link` sends a prediction":
            others = {"link": {"sends": "prediction"}}
        case "`link` sends measurements":
            others, trigger = {"link": {"sends": "measurement"}}, trigger | {"tolerance": 0.1}
        case "[`rule: auto`](auto.md)":
            trigger = {"rule": "auto", "tolerance": 0.1}
            others = {"scenario": {"duration": 3}}
        case "[`memory`](auto.md#memory)":
            trigger |= {"memory": 0.3}
        case "[`lead`](auto.md#lead)":
            trigger |= {
                "lead": {"mean": 0.3} if "Ki" in column or "pid" in column else {"horizon": 1}
            }
        case "[`rate_limit`](real-loops.md#limits)":
            plant["rate_limit"] = 10
        case "[`safe_input`](real-loops.md#a-sensor-that-fails)":
            plant["safe_input"] = 0
        case "[`wrap`](real-loops.md#angles)":
            plant |= {"A": "[0 1; 0 -3]", "wrap": {"x1": 360}}
        case "[`feedforward`](real-loops.md#feedforward)":
            controller["feedforward"] = True
        case "a setpoint for every state":
            controller |= {"feedforward": True, "setpoint": ["x1", "x2"]}
        case _:
            assert row == "plant as `A`, `B`"
    if "pid" in column and "num" not in plant:
        controller.setdefault("setpoint", ["x1"])
    spec = {"name": "loop", "plant": plant, "controller": controller, "trigger": trigger}
    return spec | others | {"target": target}


@pytest.mark.slow
def test_the_table_of_what_combines():
    table = re.search(r"(^\|.*\n)+", (ROOT / "docs/controllers.md").read_text("utf-8"), re.M)[0]
    head, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines())
    assert head[1:] == [*CONTROLLERS] and rows
    for row, *cells in rows:
        for column, cell in zip(CONTROLLERS, cells, strict=True):
            for controller in CONTROLLERS[column] if cell else ():
                spec = combined(row, column, controller)
                if cell == "no":
                    with pytest.raises(etmgen.InputError):
                        etmgen.parse_spec(spec)
                else:
                    assert etmgen.make_design(etmgen.parse_spec(spec)).is_guaranteed, (row, column)


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: "example")
def test_python_runs(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert "assert " in code
    exec(code, {})


# test_examples.py designs and verifies each example, and the cart is compared above.
RUN_ELSEWHERE = r"(etmgen ((design|verify) examples/\w+|compare examples/cart\w+)\.yaml *(#.*)?\n)+"
SCRIPTS = [
    block
    for block in blocks("sh")
    if re.match(r"etmgen \w+ examples/", block) and not re.fullmatch(RUN_ELSEWHERE, block)
]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.splitlines()[0])
@pytest.mark.slow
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
