"""A fix with a figure in it has been tried, and the mildest comes first.

`first_fixes_design` in conftest.py makes the first fix of every refusal that the suite meets.
"""

import ast
import itertools
import pickle
import re
from pathlib import Path

import pytest
import yaml

import etmgen
from etmgen.design import advice
from etmgen.design.search import budget
from tests.support import PAPER, ROOT, design_of, refusal
from tests.support.nonlinear import SWING
from tests.support.printed_fixes import tried_fixes, with_fix


def loop(text, **sections):
    return {"name": "loop"} | yaml.safe_load(text) | sections


def changed(spec, **sections):
    return spec | {key: (spec.get(key) or {}) | values for key, values in sections.items()}


TWELVE_BITS = loop("""
plant:
  num: [1.2]
  den: [240, 46, 1]
  outputs: {temp: degC}
  operating_point: {u: 0, y: 20}
  sample_range: [[-10, 150]]
  input_limits: [[0, 100]]
controller: {pid: {kp: 3, ti: 40 s, td: 3 s, filter: 1 s}}
trigger: {tolerance: 0.5, max_silence: 30 s}
target: {step: 500 ms, precision: int16, counts: {samples: 200/4096, inputs: 100/255}}
link: {sends: input, safe_input: 0}
""")
RESONANCE = loop("""
parameters: {w: 60, z: 0.05}
plant: {num: [w^2], den: [1, 2*z*w+1, w^2+2*z*w, w^2]}
controller: {pid: {kp: 2, ki: 2}}
uncertain: {parameters: {w: 10%}}
trigger: {tolerance: 0.02}
target: {step: 5 ms}
""")
SLOW_POLE = loop("""
plant:
  {num: [9.81/36000], den: [1, 0, 0], operating_point: {u: 36000}, input_limits: [[20000, 65535]]}
controller: {num: [25000, 65000, 42500, 7500], den: [0.005, 1, 0.001, 0]}
trigger: {tolerance: 0.03}
target: {step: 100 Hz}
""")
COARSE_PID = loop("""
plant: {num: [1.5], den: [100, 1], input_limits: [[0, 100]], sample_range: [[0, 400]]}
controller: {pid: {kp: 6, ti: 80, td: 5, filter: 1}}
trigger: {tolerance: 0.1}
target: {step: 0.2, precision: int16, counts: {samples: 400/1024, inputs: 100/255}}
""")
LONG_WAIT = loop("""
plant: {num: [1.8], den: [1005, 1], dead_time: 201}
controller: {pid: {kp: 0.5, ti: 1005}}
trigger: {rule: deadband, tolerance: 0.5}
target: {step: 1}
""")
LAG = loop("""
plant: {num: [1], den: [1, 1]}
controller: {pid: {kp: 1, ki: 1}}
trigger: {rule: deadband, tolerance: 0.02}
target: {step: 0.05}
""")
WHOLE = changed(LAG, plant={"sample_range": 2, "input_limits": 4}, target={"precision": "int16"})
TANK = loop("{plant: {A: 0, B: 1}, controller: {K: -1, law: u = Kx}, target: {step: 0.1}}")
DISCRETE = loop("{plant: {Ad: 0.9, Bd: 0.1}, controller: {poles: [0.5]}, target: {step: 0.1}}")
MOTOR = loop("""
plant: {A: [[0, 1], [0, -1e5]], B: [0, 1e5]}
controller: {poles: [-10, -20]}
lyapunov: {kappa: 10}
target: {step: 1 ms}
""")
RELAY = loop("""
plant: {states: [x], inputs: [u], dynamics: [u]}
controller: {feedback: -sign(x)}
lyapunov: {V: x^2, region: {x: [-1, 1]}}
target: {step: 0.01, precision: float64}
""")
SMOOTH = changed(RELAY, controller={"feedback": "-x"})
FRICTION = changed(
    SWING,
    plant={"dynamics": ["v", "-0.3*sign(v) + u"]},
    controller={"feedback": "0.3*sign(v) - q - v"},
    trigger={"tolerance": 0.3},
    target={"step": 0.001},
)


def case(place, spec, words, marks=()):
    return pytest.param(place, spec, words, id=f"{place}: {words}", marks=marks)


# For each function that makes fixes: a spec that it refuses, and some words of the fix.
CASES = [
    case(
        "_leaking_integrators",
        changed(SLOW_POLE, controller={"den": [0.005, 1, 0, 0]}),
        "s = 0 to -",
    ),
    case(
        "_leaking_integrators", LAG | {"controller": {"num": [3, 1, 0.1], "den": [1, 0, 0]}}, "`den"
    ),
    case(
        "_too_narrow",
        loop("""
            parameters: {q: 1}
            plant: {num: [1/q], den: [10, 1], dead_time: 1/q}
            controller: {pid: {kp: 1, ti: 10}}
            uncertain: {parameters: {q: [0.8, 1.25]}, dead_time: [0.9, 1.1]}
            trigger: {rule: deadband, tolerance: 0.1}
            target: {step: 0.5}
        """),
        "`dead_time: [0.8, 1.25]`",
    ),
    case("_past_int16", COARSE_PID, "`precision: float32`"),
    case(
        "with_the_deadband",
        changed(WHOLE, trigger={"rule": "dynamic"}, target={"counts": {"inputs": 2}}),
        "use the deadband, and widen the tolerance",
    ),
    case("_usual_filter", changed(LAG, controller={"pid": {"kp": 2, "kd": 1}}), "`filter: 0.05`"),
    case("_poles_in_z", changed(DISCRETE, controller={"poles": [-2]}), "`poles: [0.818731]`"),
    case("_step_of", changed(DISCRETE, plant={"sample_time": 0.2}), "`step: 0.2`"),
    case(
        "_step_of",
        LAG | {"controller": {"num": [1.1, -1], "den": [1, -1], "sample_time": 0.07}},
        "`step: 0.07`",
    ),
    case(
        "_needless_sample_time",
        changed(LAG, controller={"sample_time": 0.07}),
        "remove controller.sample_time",
    ),
    case(
        "_leaking_integrators_in_z",
        changed(LAG, target={"step": 0.1})
        | {"controller": {"num": [3, -5.9, 2.901], "den": [1, -2, 1], "sample_time": 0.1}},
        "z = 1 to 0.99",
    ),
    case("_share_of_the_range", WHOLE | {"trigger": {}}, "`tolerance: {y1: 0.04}`"),
    case("_longer_steps", LONG_WAIT, "a step of 1.01 s"),
    case("other_step", changed(LONG_WAIT, target={"delay": 1}), "a step of 1.01 s"),
    case(
        "_shorter_range",
        changed(LAG, uncertain={"dead_time": [0, 1e9]}, controller={"pid": {"kp": 0.1}}),
        "`dead_time: [0, 10]` under uncertain",
        pytest.mark.sweep,
    ),
    case(
        "narrower_ranges",
        changed(LAG, plant={"den": [1, -0.8]}, uncertain={"input_gain": "50%"}),
        "`uncertain",
    ),
    case("deadband_rule", RESONANCE, "`rule: deadband`"),
    case("wider_float", SLOW_POLE, "`precision: float64`"),
    case("too_imprecise", TANK | {"cost": "auto", "target": {"step": 3e-7}}, "use a step of"),
    case("scaled_tolerance", changed(WHOLE, trigger={"tolerance": 1e-6}), "widen the tolerance"),
    case("_with_a_memory", changed(WHOLE, target={"counts": {"inputs": 0.08}}), "add a memory"),
    case("_finer_counts", changed(WHOLE, target={"counts": {"inputs": 0.5}}), "finer counts"),
    case("_coarser_counts", changed(WHOLE, target={"counts": {"samples": 1e-5}}), "[6.11e-05]"),
    case(
        "_width_in_counts",
        changed(WHOLE, trigger={"deadband": 1e-4}, target={"counts": {"inputs": 0.01}}),
        "widen it",
    ),
    case("require_within", changed(LAG, trigger={"deadband": 1}), "narrow it"),
    case("unstable", changed(LAG, controller={"pid": {"kp": -2, "ti": 1}}), "`kp: 2`"),
    case("unstable", changed(TANK, controller={"K": 1}, cost={}), "`law: u = -Kx`"),
    case("unstable", changed(TANK, controller={"Ki": -0.1, "setpoint": "x1"}), "`Ki: [[0.1]]`"),
    case("unstable", changed(LAG, controller={"pid": {"kp": 90}}), "well under"),
    case("_other_gain", changed(LAG, plant={"den": [1, -1.5]}), "`kp: 2`"),
    case("_slower_rate", TANK | {"cost": "auto", "lyapunov": {"decay_rate": 5}}, "slower rate"),
    case("_sampled_design", changed(TANK, target={"step": 1.8}, lyapunov={"P": 1}), "cost: auto"),
    case("_shorter_step", changed(PAPER, target={"step": 0.2}), "a step of 0.12 s"),
    case("_searched_p", changed(PAPER, target={"step": 0.2}), "remove lyapunov.P"),
    case("_rate_to_keep", changed(PAPER, trigger={"sigma": "auto"}), "`decay_rate: 0.4"),
    case("_slowed_modes", MOTOR, "`poles: [-10, -100000]`"),
    case(
        "_other_settings",
        changed(TANK, target={"step": 1.5}, lyapunov={"decay_rate": 1.5}),
        "`sigma: auto`",
    ),
    case("step_refusal", changed(SMOOTH, target={"step": 3}), "use a step of", pytest.mark.sweep),
    case("_wider_tolerance", RELAY, "widen the tolerance", pytest.mark.sweep),
    case("_smoothed", FRICTION, "tanh(v/", pytest.mark.sweep),
]
# No spec is known that only this mends. Its fixes are tried like any other.
WITHOUT_A_CASE = {"_larger_sigma"}


@pytest.fixture
def patient(monkeypatch):
    """On a slow machine too, the later fixes are all tried."""
    monkeypatch.setattr(advice, "_PATIENCE", 60)


@pytest.mark.parametrize(("place", "spec", "words"), CASES)
@pytest.mark.slow
def test_every_tried_fix_designs_as_printed(place, spec, words, patient):
    problem = refusal(spec)
    fixes = tried_fixes(problem)
    assert any(words in fix for fix in fixes), problem
    for fix in fixes[1:]:  # conftest.py makes the first
        assert design_of(with_fix(spec, fix)).program


def functions(words):
    """Each with its file, from the files that match."""
    for path in (ROOT / "etmgen").rglob("*.py"):
        source = path.read_text("utf-8")
        for node in ast.walk(ast.parse(source)) if re.search(words, source) else ():
            if isinstance(node, ast.FunctionDef):
                yield path.relative_to(ROOT / "etmgen").as_posix(), node


def calls(tree, pattern):
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [node for node in nodes if re.fullmatch(pattern, ast.unparse(node.func))]


def test_every_place_that_makes_fixes_has_a_case():
    places = {
        function.name
        for file, function in functions("Offer|other_step")
        if file != "offers.py" and calls(function, r"Offer|Offer\.of|other_step")
    }
    assert places - {each.values[0] for each in CASES} == WITHOUT_A_CASE


def has_untried_figure(function):
    """Whether it spells a computed number into a refusal's own `fix`, which nothing tries."""
    refusals = calls(function, r"Problem|\w+\.at|PrecisionLimit")
    fixes = [call.args[:3][-1] for call in refusals if len(call.args) > 1]
    fixes += [call.args[:2][-1] for call in calls(function, r"\w+\.refusal")]
    fixes += [w.value for call in calls(function, ".*") for w in call.keywords if w.arg == "fix"]
    texts = [ast.unparse(fix) for fix in fixes]
    assignments = [n for n in ast.walk(function) if isinstance(n, ast.Assign | ast.AugAssign)]
    for node in sorted(assignments, key=lambda each: each.lineno)[::-1]:
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        name = re.escape(ast.unparse(target))
        if any(re.search(rf"(^|\{{|\+ ){name}($|[}}:]| \+)", text) for text in texts):
            texts.append(ast.unparse(node.value))
    return any(re.search(r"at_(least|most)\(|:[,.\d]*[efg%]\}", text) for text in texts)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('raise InputError.at("k", "c", f"use {x:g} s")', True),
        ('h = at_most(x); fix = f"use {h}"; yield Problem("k", "c", fix)', True),
        ('fix = "use"; fix += f" {x:.3g}"; raise PrecisionLimit("c", fix)', True),
        ('raise InputError.at("k", f"{x:g} is long", "shorten it", offer(f"{x:g}"))', False),
    ],
)
def test_an_untried_figure_is_noticed(body, expected):
    assert has_untried_figure(ast.parse(f"def f(): {body}")) == expected


def test_no_refusal_has_a_figure_that_is_not_tried():
    """Give a new figure to the refusal as an Offer. These are no settings of a design."""
    exact = {
        # The user's own number, spelt in another way.
        "cli/tune.py",
        "model/matrices.py",
        "spec/controllers.py:_discrete",
        "spec/polynomials.py:polynomial_refusal",
        # The limit on a simulation's length, rounded down.
        "sim/scenario.py",
        "sim/simulation.py:checked",
        # The length of a log, and the shortest burst that can lose a share.
        "identification/fit.py:_require_a_fit",
        "spec/scenario_log.py:with_log_read",
        "spec/real_loop.py:_bursts",
    }
    found = [
        f"{file}:{function.name}"
        for file, function in functions("Problem|InputError|PrecisionLimit")
        if has_untried_figure(function) and exact.isdisjoint({file, f"{file}:{function.name}"})
    ]
    assert found == []


def test_coarse_counts_get_the_deadband_at_their_own_tolerance_first():
    problem = refusal(TWELVE_BITS)
    design = design_of(with_fix(TWELVE_BITS, tried_fixes(problem)[0]))
    assert design.rule == "deadband" and design.spec.trigger.tolerance == 0.5
    # The 32 times finer counts that this tolerance would need are past int16.
    assert "finer counts" not in problem.fix


def test_a_missing_v_gets_the_deadband_over_the_whole_range_first():
    first, second = tried_fixes(refusal(RESONANCE))
    axis = design_of(with_fix(RESONANCE, first)).loop.plants.axes[0]
    assert (axis.least, axis.most) == pytest.approx((54, 66))
    assert "narrow the ranges" in second


def test_a_long_dead_time_under_the_dynamic_rule_can_keep_nearly_its_step(monkeypatch):
    monkeypatch.setattr(advice, "_PATIENCE", 0)
    spec = LONG_WAIT | {"trigger": {"tolerance": 0.5}}
    problem = refusal(spec)
    assert design_of(with_fix(spec, tried_fixes(problem)[0])).step == 1.01  # 201 s / 200, rounded
    assert "untried: use a step of" in problem.fix


@pytest.mark.parametrize(
    ("nominal", "ends", "key"),
    [
        (4, [0, 1e9], "uncertain.dead_time"),
        (0, [0, 1e9], "uncertain.dead_time"),
        (4, [0, 100], "uncertain.dead_time"),
        (300, [0, 1e9], "plant.dead_time"),
    ],
)
def test_too_much_dead_time_is_blamed_on_the_key_that_has_it(nominal, ends, key):
    spec = changed(LONG_WAIT, plant={"dead_time": nominal}, uncertain={"dead_time": ends})
    assert (
        refusal(changed(spec, trigger={"rule": "dynamic"}, lyapunov={"time_limit": 1e-9})).key
        == key
    )


def test_a_discrete_plant_is_offered_no_other_step():
    """Its matrices would then be another plant's."""
    spec = changed(DISCRETE, plant={"dead_time": 20.1}, trigger=LAG["trigger"])
    assert "`step" not in refusal(spec).fix


def test_a_second_fault_is_mended_with_the_first():
    spec = changed(LAG, controller={"pid": {"kp": -2, "ki": -1, "kd": -1}})
    (fix,) = tried_fixes(refusal(spec))
    assert "`filter: 0.05`" in fix and "`kp: 2`" in fix


def test_a_fix_that_is_not_enough_says_what_else_is_wrong():
    problem = refusal(changed(LONG_WAIT, link={"timeout": 5}))
    assert not tried_fixes(problem) and "mend link.timeout too" in problem.fix


def test_a_fix_is_tried_with_the_files_and_parameters_of_the_spec(run):
    Path("model").mkdir()
    Path("model/den.csv").write_text("1005,1\n")
    spec = changed(LONG_WAIT, parameters={"L": 201}, plant={"den": "den.csv", "dead_time": "L"})
    Path("model/spec.yaml").write_text(yaml.safe_dump(spec))
    result = run("design", "model/spec.yaml")
    assert result.exit_code == 2 and "set `step: 1.01` under target (tried)" in result.stderr


def test_a_spec_that_a_program_changed_is_tried_with_those_changes():
    """A tick multiplies x by 1 - Kh, so with K = 4 the step must be under 0.5 s."""
    spec = etmgen.parse_spec(TANK | {"cost": "auto", "target": {"step": 1}})
    spec = spec.changed("controller", K=((-4.0,),))
    with pytest.raises(etmgen.InputError) as caught:
        etmgen.make_design(pickle.loads(pickle.dumps(spec)))
    step = re.search(r"`step: (\S+)` under target \(tried\)", caught.value.problems[0].fix)[1]
    assert 0.35 < float(step) < 0.5


@pytest.mark.parametrize("spec", [LONG_WAIT, TWELVE_BITS])
def test_what_there_is_no_time_to_try_is_called_untried(spec, monkeypatch):
    clock = itertools.count(step=61.0)
    monkeypatch.setattr(advice, "Budget", lambda *given: late(*given))

    def late(*given):
        monkeypatch.setattr(budget.time, "monotonic", lambda: next(clock))
        return budget.Budget(*given)

    problem = refusal(spec)
    assert problem.fix.startswith("untried: ") and not tried_fixes(problem)
    assert pickle.loads(pickle.dumps(etmgen.InputError(problem))).problems == (problem,)
