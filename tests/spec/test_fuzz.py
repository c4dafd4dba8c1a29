"""Whatever the input, the outcome is a design or a clean refusal. And every limit holds."""

import copy
import math
import random
import re

import numpy as np
import pytest

import etmgen
from etmgen.codegen.files import controller_files
from etmgen.spec import document
from etmgen.spec.expression import FUNCTIONS, evaluate, parse_expression
from tests.support import EXACT_CART, EXAMPLES, PAPER, PAPER_TEXT, problems_of
from tests.support.nonlinear import CUBIC, changed

SCRAPS = [
    *"[]{}:,;-#'\"&*!|>?%@\\\t\n ()^/=.",
    *[
        "no",
        "~",
        "010",
        "1e999",
        "1e-320",
        "-0",
        "auto",
        "nan",
        "ms",
        "Hz",
        "j",
        "x.mat",
        "...",
        "---",
    ],
    *[
        "&a ",
        "*a",
        "<<: ",
        "\0",
        "\N{MINUS SIGN}",
        "\N{RIGHT-TO-LEFT OVERRIDE}",
        "\ud800",
        "9" * 400,
    ],
]
VALUES = [
    *[
        None,
        True,
        0,
        -1,
        1e-300,
        1e-9,
        1e9,
        1e59,
        math.nan,
        10**400,
        1j,
        "",
        "auto",
        "x",
        "r",
        "[1 2]",
    ],
    *[
        [],
        [[]],
        [0, 0],
        [[1]],
        [[1, 2], [3]],
        [None],
        ["x1"],
        {},
        {"x1": 1},
        {1: 2},
        [{}],
        b"x",
        np.array([1, 2]),
        np.eye(2),
    ],
]
KEYS = """plant.C plant.states plant.input_limits plant.operating_point plant.dynamics observer
    controller.setpoint controller.poles controller.feedback lyapunov.decay_rate lyapunov.V
    lyapunov.region trigger.tolerance trigger.theta trigger.beta trigger.eta0 trigger.max_silence
    target.delay scenario.plant scenario.disturbances scenario.noise parameters"""


def outcome(spec):
    try:
        parsed = etmgen.parse_spec(spec).changed("lyapunov", time_limit=1e-9)
        files = controller_files(etmgen.make_design(parsed))
    except etmgen.InputError as error:
        assert error.problems and all(each.cause and each.fix for each in error.problems), spec
        str(error).encode()
        return "refused"
    code = re.sub(r"/\*.*?\*/", "", files[f"{parsed.name}.c"], flags=re.S)
    assert not re.search(r"\b(nan|inf)", code), spec
    return "designed"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.one_case_in(2)
def test_damaged_text(path):
    clean, rng = re.sub(r" *#.*", "", path.read_text()), random.Random(path.stem)
    outcomes = set()
    for _ in range(40):
        text = clean
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(text))
            text = text[:start] + rng.choice(["", *SCRAPS]) + text[start + rng.randint(0, 4) :]
        outcomes.add(outcome(text))
    assert "refused" in outcomes


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.one_case_in(2)
def test_wrong_values(seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(120):
        spec = copy.deepcopy([PAPER, CUBIC, EXACT_CART][seed % 3])
        node, key = rng.choice(list(places(spec)))
        if rng.random() < 0.4:
            *section, key = rng.choice(KEYS.split()).split(".")
            node = spec.setdefault(section[0], {}) if section else spec
        node[key] = copy.deepcopy(rng.choice(VALUES))
        outcomes.add(outcome(spec))
    assert outcomes == {"refused", "designed"}


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["x", "x", "2", "0.5", "3", "pi"])
    left, right = (random_formula(rng, depth - 1) for _ in range(2))
    call = f"{rng.choice(list(FUNCTIONS))}({left})"
    return rng.choice(
        [call, f"-{left}", f"({left})", f"{left} {rng.choice('+-*/')} {right}", f"({left})**2"]
    )


def test_expressions_mean_what_they_mean_to_python():
    rng, compared = random.Random(0), 0
    for _ in range(1500):
        text = random_formula(rng, 4)
        try:
            expected = eval(text, {"x": 0.3, "pi": math.pi, **FUNCTIONS})
        except (ArithmeticError, ValueError):
            continue
        found = evaluate(parse_expression(text.replace("**", rng.choice(["^", "**"]))), {"x": 0.3})
        assert found == pytest.approx(expected, rel=1e-12), text
        compared += 1
    assert compared > 1000


@pytest.mark.slow
@pytest.mark.sweep
def test_random_formulas_design_and_verify_or_are_refused():
    rng, verified = random.Random(0), 0
    for _ in range(8):
        dynamics = f"x*tanh({random_formula(rng, 3)})/2 + u"
        spec = changed(CUBIC, "plant", dynamics=dynamics) | {"scenario": {"duration": 0.2}}
        spec["lyapunov"] = {"V": "x^2", "region": {"x": [-0.4, 0.4]}}
        if outcome(spec) == "designed":
            assert etmgen.verify_design(etmgen.make_design(etmgen.parse_spec(spec))), dynamics
            verified += 1
    assert verified


def chain_of_aliases(count):
    return "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(count))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PAPER_TEXT + "#" * document.MAX_BYTES, "larger than"),
        (chain_of_aliases(2000), "too deeply"),
        (f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]", "values"),
        (f"a: [{'1, ' * 200_000}]", "values"),
        (PAPER_TEXT.replace("[[0], [1]]", str([0] * 129)), "more than 128"),
        (PAPER_TEXT.replace("[[0], [1]]", f"[{'0;' * 100_000}]"), "more than 128"),
        (PAPER_TEXT.replace("0.01", "1+" * 300 + "1"), "too long"),
        (PAPER_TEXT.replace("0.01", "1" * 500_000 + "x"), "too long"),
        (PAPER_TEXT.replace("0.01", "(" * 50 + "1" + ")" * 50), "too deeply"),
        (
            PAPER_TEXT + "parameters:\n" + "".join(f"  p{i}: 1\n" for i in range(1001)),
            "up to 1,000",
        ),
    ],
    ids=range(10),
)
def test_limits(text, words):
    assert words in str(problems_of(text)[0])
