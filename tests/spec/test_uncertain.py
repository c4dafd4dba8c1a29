"""Reading `uncertain` and `cost`."""

import pytest

import etmgen

MOTOR = """\
name: motor
parameters: {a: 2, k: 4, offset: 0, spare: 1, pull: -3}
plant:
  A: [[0, 1], [pull + offset, -a]]
  B: [0, k]
controller: {law: u = -Kx, K: [4, 2]}
target: {step: 10 ms}
"""


def first_problem(text):
    with pytest.raises(etmgen.InputError) as caught:
        etmgen.make_design(etmgen.parse_spec(text))
    return caught.value.problems[0]


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("15%", (1.7, 2.3)),
        ("15 %", (1.7, 2.3)),
        ("\N{PLUS-MINUS SIGN}15%", (1.7, 2.3)),
        ("+/-15%", (1.7, 2.3)),
        ("[-10%, 20%]", (1.8, 2.4)),
        ("[-10 %, +20 %]", (1.8, 2.4)),
        ("[1, 3]", (1, 3)),
        ("[1 3]", (1, 3)),
        ("[[1], [3]]", (1, 3)),
        ("[a/2, 2*a]", (1, 4)),
    ],
)
def test_ways_to_write_a_range(text, ends):
    spec = etmgen.parse_spec(MOTOR + f"uncertain: {{parameters: {{a: {text}}}}}")
    assert spec.uncertain.parameters["a"].ends(2) == pytest.approx(ends)


def test_a_share_of_a_negative_value_is_of_its_size():
    spec = etmgen.parse_spec(MOTOR + "uncertain: {parameters: {pull: [-10%, 20%]}}")
    assert spec.uncertain.parameters["pull"].ends(-3) == pytest.approx((-3.6, -2.7))


@pytest.mark.parametrize("text", ["[9 ms, 12 ms]", "[9ms, 0.012]", "[-10%, 20%]"])
def test_jitter_takes_units(text):
    spec = etmgen.parse_spec(MOTOR + f"uncertain: {{step: {text}}}")
    assert spec.uncertain.step.ends(0.01) == pytest.approx((0.009, 0.012))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a", "0.15", "neither a percentage nor a pair"),
        ("a", "[1, 2, 3]", "neither a percentage nor a pair"),
        ("a", "-15%", "0 or more"),
        ("a", "'12,5%'", "cannot read"),
        ("a", "[1, 10%]", "only one of its ends"),
        ("a", "[3, 1]", "does not hold the nominal value, 2"),
        ("a", "[90%, 110%]", "does not hold the nominal value, 2"),
        ("b", "5%", "no such parameter"),
        ("offset", "5%", "a percentage of 0"),
        ("spare", "5%", "no entry of the plant depends on it"),
    ],
)
def test_a_bad_range_is_refused_at_its_place(name, text, words):
    problem = first_problem(MOTOR + f"uncertain: {{parameters: {{{name}: {text}}}}}")
    assert problem.key == f"uncertain.parameters.{name}" and words in problem.cause and problem.fix


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ("uncertain: 15%", "uncertain", "expected keys"),
        ("uncertain: {}", "uncertain", "has no range"),
        ("uncertain: {a: 15%}", "uncertain.a", "unknown key"),
        ("uncertain: {parameters: 15%}", "uncertain.parameters", "names with ranges"),
        ("uncertain: {input_gain: 100%}", "uncertain.input_gain", "down to zero"),
        ("uncertain: {step: 1 ms}", "uncertain.step", "neither a percentage"),
        ("uncertain: {step: [0, 20 ms]}", "uncertain.step", "down to zero"),
        ("uncertain: {step: 5%}\ntrigger: {max_silence: 10 ms}", "trigger.max_silence", "0.952"),
        ("cost: {Q: [1, 1], R: 1e30}", "target.precision", "overflow"),
        ("cost: true", "cost", "not a choice"),
        ("cost: {Q: [1], R: 1}", "cost.Q", "is 1x1"),
        ("cost: {Q: [1, 1], R: [1, 1]}", "cost.R", "is 2x2"),
        ("cost: {Q: [1, -1], R: 1}", "cost.Q", "not positive semidefinite"),
        ("cost: {Q: [0, 0], R: 1}", "cost.Q", "weights nothing"),
        ("cost: {Q: [[1, 2], [0, 1]], R: 1}", "cost.Q", "not symmetric"),
        ("cost: {Q: [1, 1], R: 0}", "cost.R", "not positive definite"),
        ("cost: auto\nlyapunov: {P: [1, 1]}", "lyapunov.P", "paper's design"),
        ("cost: auto\nlyapunov: {kappa: 1}", "lyapunov.kappa", "paper's design"),
        ("cost: auto\ntrigger: {rule: envelope}", "trigger.rule", "paper's design"),
        ("cost: auto\ntrigger: {sigma: auto}", "trigger.sigma", "paper's design"),
    ],
)
def test_bad_input_has_a_place_a_cause_and_a_fix(text, key, words):
    problem = first_problem(MOTOR + text)
    assert problem.key == key and words in problem.cause and problem.fix


@pytest.mark.parametrize(
    ("old", "new", "key", "words"),
    [
        ("10 ms}", "10 ms, delay: 9.5 ms}", "uncertain.step", "before an update acts"),
        ("  B:", "  operating_point: {u: k}\n  B:", "plant.operating_point.u", "only its nominal"),
        ("[0, k]", "[0, 4 + sqrt(k - 3.9)]", "uncertain.parameters", "no finite entries at k = 3"),
    ],
)
def test_what_the_set_cannot_hold_is_refused(old, new, key, words):
    problem = first_problem(MOTOR.replace(old, new) + "uncertain: {parameters: {k: 5%}, step: 9%}")
    assert problem.key == key and words in problem.cause


def test_weights_too_large_for_the_target_are_blamed():
    assert "weights of `cost`" in first_problem(MOTOR + "cost: {Q: [1e40, 1e40], R: 1e40}").fix
