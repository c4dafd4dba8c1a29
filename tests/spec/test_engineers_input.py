"""Specs as they come from MATLAB, Python, spreadsheets and datasheets."""

import json
import re
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
import scipy.signal
import scipy.sparse

import etmgen
from tests.support import PAPER, PAPER_TEXT, problems_of
from tests.support.nonlinear import SWING

CLEAN = etmgen.parse_spec(PAPER)
A, B = np.array(PAPER["plant"]["A"]), np.array(PAPER["plant"]["B"])
A_TEXT = "[[0, 1], [-2, 3]]"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("0.01", step) for step in ("10 ms", "10ms", "'0.01 s'", "100 Hz", "0.1kHz", "(5*2) ms")),
        ("0.01", "1e4 \N{MICRO SIGN}s"),
        (A_TEXT, "[0 1; -2 3]"),
        (A_TEXT, '"[0 1; -2 3]"'),
        (A_TEXT, "[0, 1; -2, 3]"),
        (A_TEXT, "[0 1;-2 3];  # pasted"),
        (A_TEXT, "[0 -2; 1 3]'"),
        (A_TEXT, "[0 -2; 1 3].'; % it's [A]"),
        (A_TEXT, "[0 1;  % x: [m]\n  -2 3]\n% the input"),
        (A_TEXT, "\n    [0, 1  # position\n     -2, 3]"),
        ("[[1, -4]]", "[1, ...\n    -4]"),
        ("[[1, -4]]", "-[-1 4]"),
        ("0.01", "10 msec;"),
        (A_TEXT, "[ 0\t1\n-2  3 ]"),
        (A_TEXT, "[0 1; ...\n      -2 3]"),
        (A_TEXT, "[0 2 - 1; (1 -3) sqrt(4) + 1]"),
        (A_TEXT, "[[0 1], [-2 3]]"),
        (A_TEXT, "[[0, 1],\n      [\N{EN DASH}2, 3]]"),
        ("[[0], [1]]", "[0; 1]"),
        ("[[0], [1]]", "[0 1]'"),
        ("[[1, -4]]", "[1 -4]"),
        ("[[1, -4]]", "[1,\n    -4]"),
        ("u = Kx", "u=+K * x"),
        ("plant:\n  A: [[0, 1], [-2, 3]]\n  B: [[0], [1]]", "plant: {A: [0 1; -2 3], B: [0; 1]}"),
    ],
)
def test_other_spellings(old, new):
    assert etmgen.parse_spec(PAPER_TEXT.replace(old, new)) == CLEAN


@pytest.mark.parametrize(
    "poles",
    [
        "[-2+2i -2-2i]",
        "[-2 + 2i; -2 - 2i]",
        "[-w+w*1i, -w - w*i]",
        "[-2+2*j, -w - 2j]",
        "[-2\N{PLUS-MINUS SIGN}2j]",
    ],
)
def test_poles(poles):
    text = PAPER_TEXT.replace("K: [[1, -4]]", f"poles: {poles}\nparameters: {{w: 2}}")
    assert etmgen.parse_spec(text).controller.poles == (-2 + 2j, -2 - 2j)


def test_a_unit_does_not_take_a_parameters_name():
    text = PAPER_TEXT.replace("0.01", "2*ms\nparameters: {ms: 0.005}")
    assert etmgen.parse_spec(text).target.step == 0.01
    text = PAPER_TEXT.replace("0.01", "T1s\nparameters: {T1: 0.02, T1s: 0.01}")
    assert etmgen.parse_spec(text).target.step == 0.01


def test_matlabs_helpers_and_a_column_for_a_state():
    matlab = {"lqr": {"Q": "diag([100, 1])", "R": "0.1*eye(1)"}}
    spec = etmgen.parse_spec(PAPER | {"controller": matlab, "scenario": {"initial": "[3; 4]"}})
    assert (spec.controller.lqr.Q, spec.controller.lqr.R) == (((100, 0), (0, 1)), ((0.1,),))
    assert spec.scenario.initial == ((3, 4),)


def test_a_column_with_decimal_commas_is_not_taken_for_two_inputs():
    spec = PAPER | {"plant": {"A": A, "B": "[0,5; 1,5]"}, "controller": {"poles": [-1, -2]}}
    assert "decimal commas" in problems_of(spec)[0].cause
    assert etmgen.parse_spec(spec | {"plant": spec["plant"] | {"inputs": ["a", "b"]}})


def test_a_discrete_time_matrix_is_noted():
    spec = PAPER | {"plant": {"A": "[1 0.01; 0 0.99]", "B": [0, 0.01]}, "lyapunov": None}
    spec = etmgen.parse_spec(spec | {"controller": {"poles": [-1, -2]}, "target": {"step": 1e-3}})
    assert any("discrete-time" in note for note in etmgen.make_design(spec).notes)


def test_json_with_tabs_and_a_schema_key():
    assert etmgen.parse_spec(json.dumps({"$schema": "x.json"} | PAPER, indent="\t")) == CLEAN


def test_lines_keep_their_numbers_after_a_matrix_of_several():
    text = PAPER_TEXT.replace(A_TEXT, "[0 1\n  -2 3]").replace("0.01", "soon")
    assert [problem.line for problem in problems_of(text)] == [12]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("[[1, -4]]", "[0, 1 -4]", 7, "two entries to MATLAB"),
        (A_TEXT, "[0 1,5; -2 3]", 3, "decimal point"),
        (A_TEXT, "[[0, 1,5], [-2, 3]]", 3, "decimal commas"),
        ("[[1, -4]]", "[1,5, -4]", 7, "decimal commas"),
        ("target:\n  step: 0.01", "target: {step: 1,5}", 10, "decimal point"),
        (A_TEXT, "[0 1; -2]", 3, "same length"),
        (A_TEXT, "[0 1; NaN 3]", 3, "`NaN` is neither"),
        ("0.01", "10 parsec", 11, "10 ms"),
        ("0.01", "0.005 + 5 ms", 11, "not clear what `ms`"),
        ("0.01", "50h\nparameters: {h: 1}", 11, "50*h"),
        ("0.01", "0.01 % seconds", 11, "comment with #"),
        ("0.01", "0.01\ntrigger: {tolerance: 4 mm}", 12, "only times take a unit"),
        ("0.01", "0 Hz", 11, "positive"),
        ("0.01", "no", 11, "`no` is neither"),
        ("tabuada", "no", 1, "other YAML readers"),
        ("  B:", "  states: [a, no]\n  B:", 4, "other YAML readers"),
        ("  step: 0.01", "  step: 0.01\nprecision: float64", 12, "belongs under target"),
    ],
)
def test_what_is_ambiguous_is_refused(old, new, line, words):
    (problem,) = problems_of(PAPER_TEXT.replace(old, new))
    assert problem.line == line and words in str(problem)


def test_faults_of_every_kind_come_at_once():
    text = PAPER_TEXT.replace("tabuada", "int").replace("[[1, -4]]", "[[1, -4, 0]]")
    text += "  step: 010\ntriger: {}\nparameters: {a: b, c: 1/0}\n"
    keys = ["name", "controller.K", "target.step", "target.step", "triger"]
    assert [problem.key for problem in problems_of(text)] == [*keys, "parameters.a", "parameters.c"]


@pytest.fixture
def load(tmp_path):
    """Loads the paper's spec with A taken from a file."""

    def load(reference):
        (tmp_path / "spec.yaml").write_text(PAPER_TEXT.replace(A_TEXT, reference))
        return etmgen.load_spec(tmp_path / "spec.yaml")

    arrays = {"A": A, "Ac": A.astype(np.float32), "big": np.zeros((1000, 1000)), "text": "words"}
    np.savez_compressed(tmp_path / "model.npz", **arrays, pickled=np.array([{}]))
    extras = {"thin": scipy.sparse.csc_array(A.astype(float)), "sys": {"A": A}}
    scipy.io.savemat(tmp_path / "model.mat", arrays | extras, do_compression=True)
    return load


@pytest.mark.parametrize("reference", ["model.mat", "model.mat:thin", "model.npz", "model.npz:Ac"])
def test_mat_and_npz(load, reference):
    assert load(reference) == CLEAN


@pytest.mark.parametrize(
    "text",
    ["0,1\n-2,3", "sep=;\r\n0;1;\r\n-2;3;\r\n;;\r\n", "0\t1\n-2\t3\n", '# A\n"0", 1\n-2, 3e0'],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_csv(load, tmp_path, text, encoding):
    (tmp_path / "A.csv").write_bytes(text.encode(encoding))
    assert load("A.csv") == CLEAN


@pytest.mark.parametrize(
    ("reference", "content", "words"),
    [
        ("none.mat", None, "not found"),
        ("../A.csv", None, "outside the spec's folder"),
        ("model.mat:F", None, "it has A, Ac"),
        ("model.mat:sys", None, "ssdata"),
        ("model.mat:big", None, "more than"),
        ("model.npz:big", None, "more than"),
        ("model.npz:text", None, "not a numeric matrix"),
        ("model.npz:pickled", None, "cannot be read"),
        ("bad.mat", "MATLAB 7.3", "save -v7"),
        ("bad.npz", "PK", "cannot be read"),
        ("bad.csv", "0;1\n-2;3,5", "bad.csv:2: `3,5` is not a number\n  fix: use a decimal point"),
        ("bad.csv", "x1,x2\n0,1\n-2,3", "no heading"),
        ("bad.csv", '"0,5"\n"1,5"', "decimal point"),
        ("bad.csv", "0\t\t1\n2\t3\t", "a blank"),
        ("bad.csv", "0,1\n-2", "same length"),
    ],
)
def test_files_that_cannot_be_used(load, tmp_path, reference, content, words):
    if content:
        (tmp_path / reference).write_text(content)
    with pytest.raises(etmgen.InputError, match=re.escape(words)) as caught:
        load(reference)
    assert [problem.line for problem in caught.value.problems] == [3]


@pytest.mark.parametrize("library", [control.ss, scipy.signal.StateSpace])
def test_state_space_objects(library):
    system = library(A, B, [[1, 0]], 0)
    assert etmgen.parse_spec(PAPER | {"plant": system}) == CLEAN
    sections = {"plant": {"system": system, "input_limits": 5}, "observer": {"poles": [-5, -6]}}
    assert etmgen.parse_spec(PAPER | sections).plant.C == ((1, 0),)
    discrete = {"plant": library(A, B, [[1, 0]], 0, dt=0.1), "lyapunov": None}
    (problem,) = problems_of(PAPER | discrete)
    assert "sampled at 0.1 s, but target.step is 0.01 s" in problem.cause


def test_a_transfer_function_takes_no_gain_on_states():
    problems = problems_of(PAPER | {"plant": control.tf(1, [1, 3, 2]), "lyapunov": None})
    assert any("needs states, and the plant is num and den" in each.cause for each in problems)


def test_a_gain_from_python_control():
    K = control.lqr(A, B, np.eye(2), 1)[0]
    given = etmgen.parse_spec(PAPER | {"controller": {"K": K, "law": "u = -Kx"}, "lyapunov": None})
    own = etmgen.parse_spec(
        PAPER | {"controller": {"lqr": {"Q": [1, 1], "R": 1}}, "lyapunov": None}
    )
    assert pytest.approx(etmgen.make_design(own).K) == etmgen.make_design(given).K


def test_the_package_never_imports_python_control():
    sources = [*Path(etmgen.__file__).parent.rglob("*.py")]
    assert sources
    assert not any(re.search(r"(import|from) control\b", path.read_text()) for path in sources)


def test_formulas_as_a_matlab_column_or_over_several_lines():
    text = """
        name: swing
        plant: {states: [q, v], inputs: u, dynamics: [v; sin(q) + u]}
        controller:
          feedback: [-sin(q)
            - q - v]
        lyapunov: {V: q^2 + q*v/2 + v**2, region: {q: [-3 3], v: [-3, 3]}}
        target: {step: 2 ms}
        scenario: {duration: 2 s}
    """
    assert etmgen.parse_spec(text) == etmgen.parse_spec(SWING)
