"""The manual's table of what combines, cell by cell."""

import re

import pytest

import etmgen
from tests.support import ROOT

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
        case "plant as `dynamics`":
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
        case "`uncertain.step`":
            others = {"uncertain": {"step": "5%"}}
        case "`int16`":
            plant |= {"sample_range": 1, "input_limits": 5}
            trigger, target = trigger | {"tolerance": 0.1}, target | {"precision": "int16"}
        case "a link that sends the input":
            others = {"link": {}}
        case "`link` sends a prediction":
            others = {"link": {"sends": "prediction"}}
        case "`link` sends measurements":
            others, trigger = {"link": {"sends": "measurement"}}, trigger | {"tolerance": 0.1}
        case "`rule: auto`":
            trigger = {"rule": "auto", "tolerance": 0.1}
            others = {"scenario": {"duration": 3}}
        case "`memory`":
            trigger |= {"memory": 0.3}
        case "`lead`":
            trigger |= {
                "lead": {"mean": 0.3} if "Ki" in column or "pid" in column else {"horizon": 1}
            }
        case "`rate_limit`":
            plant["rate_limit"] = 10
        case "`safe_input`":
            plant["safe_input"] = 0
        case "`wrap`":
            plant |= {"A": "[0 1; 0 -3]", "wrap": {"x1": 360}}
        case "`feedforward`":
            controller["feedforward"] = True
        case "a setpoint for every state":
            controller |= {"feedforward": True, "setpoint": ["x1", "x2"]}
        case _:
            assert row == "a plant as `A` and `B`"
    if "pid" in column and "num" not in plant:
        controller.setdefault("setpoint", ["x1"])
    spec = {"name": "loop", "plant": plant, "controller": controller, "trigger": trigger}
    return spec | others | {"target": target}


# The page says in a sentence that these go with every column.
WITH_ALL = ["a plant as `A` and `B`", "`rate_limit`", "`safe_input`", "`feedforward`", "`int16`"]
WITH_ALL += ["`rule: auto`", "`lead`", "a link that sends the input"]


@pytest.mark.slow
def test_the_table_of_what_combines():
    page = (ROOT / "docs/reference/refusals.md").read_text("utf-8")
    table = re.search(r"(^\|.*\n)+", page, re.M)[0]
    head, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines())
    assert head[1:] == [*CONTROLLERS] and rows
    sentence = re.search(r"^Every column goes with .*", page, re.M)[0]
    assert all(row in sentence for row in WITH_ALL)
    for row, *cells in rows + [[row, *["yes"] * len(CONTROLLERS)] for row in WITH_ALL]:
        for column, cell in zip(CONTROLLERS, cells, strict=True):
            for controller in CONTROLLERS[column] if cell else ():
                spec = combined(row, column, controller)
                if cell == "no":
                    with pytest.raises(etmgen.InputError):
                        etmgen.parse_spec(spec)
                else:
                    assert etmgen.make_design(etmgen.parse_spec(spec)).is_guaranteed, (row, column)
