"""An uncertain parameter in any key is followed by the proof, is a choice, or is refused."""

import copy
import re

import numpy as np
import pytest

import etmgen
from etmgen.model.plant_set import PlantSet
from tests.support import assert_verifies, design_of, problems_of, refusal
from tests.support.compensators import changed

FOLLOWS, CHOICE, REFUSED = "follows", "is a choice", "is refused"

# p is the parameter under test. The plant always uses it, so that its range is never idle.
STATES = {
    "name": "loop",
    "parameters": {"p": 1, "derived": "2*p - 1"},
    "plant": {"A": [["-p"]], "B": [[1]]},
    "controller": {"poles": [-2]},
    "uncertain": {"parameters": {"p": [0.75, 1.25]}},
    "target": {"step": 0.125},
}
GAIN = STATES | {"controller": {"law": "u = -Kx", "K": 1, "setpoint": ["x1"]}}
LQR = STATES | {"controller": {"lqr": {"Q": 1, "R": 1}}}
DLQR = STATES | {"controller": {"dlqr": {"Q": 1, "R": 1}}}
DISCRETE = GAIN | {"plant": {"Ad": [["p/2"]], "Bd": [[1]]}}
OBSERVED = changed(STATES, plant={"C": 1})
KALMAN = OBSERVED | {"observer": {"process_noise": 1, "measurement_noise": 1}}
PID = STATES | {"plant": {"num": [1], "den": [1, "p"]}}
PID["controller"] = {"pid": {"kp": 1, "filter": 1}}
LEAD = PID | {"controller": {"num": [1], "den": [1]}}
DEADBAND = PID | {"trigger": {"rule": "deadband"}}
WITH_WIDTH = PID | {"trigger": {"rule": "deadband", "deadband": 1}}
WITH_MEAN = PID | {"trigger": {"lead": {"mean": 1}}}
LINK = STATES | {"trigger": {"max_silence": 1}}
INTEGERS = changed(
    STATES,
    plant={"sample_range": 9, "input_limits": 9},
    trigger={"tolerance": 1},
    target={"precision": "int16"},
)
WITH_B = changed(STATES, parameters={"b": 1}, plant={"B": "b"})
PUSHED = STATES | {"scenario": {"disturbances": [{"jump": 1}]}}
MOVED = GAIN | {"scenario": {"setpoints": [{"value": 1}]}}
PI = PID | {"controller": {"pid": {"kp": 1, "ki": 1}}}
SAFE = changed(STATES, plant={"safe_input": 0})
FAILING = {"scenario": {"sensor_faults": [{"time": 1}]}}
FED = changed(GAIN, controller={"feedforward": True}, scenario={"feedforward": [{"value": 1}]})
NONLINEAR = STATES | {"plant": {"states": ["x"], "inputs": ["u"], "dynamics": ["u - x"]}}
WITH_V = NONLINEAR | {"lyapunov": {"V": "x^2", "region": {"x": [-1, 1]}}}
WITH_ISS = changed(WITH_V, lyapunov={"alpha": "r^2", "gamma": "r^2"})

NUMBER, MATRIX, TIME = ["#"], ["#", [["#"]], "[#]", "#*eye(1)"], ["#", "(1000*#) ms"]
PER_STATE = ["#", ["#"], {"x1": "#"}]


def rows(verdict, base, forms, section, keys):
    return {f"{section}.{key}".strip("."): (verdict, base, forms) for key in keys.split()}


# By key: what must happen, a spec that can have it, and ways to write it with # for a 1.
DECIDED = {
    **rows(FOLLOWS, STATES, [{"other": "#"}], "", "parameters"),
    **rows(FOLLOWS, STATES, MATRIX, "plant", "A B"),
    **rows(FOLLOWS, DISCRETE, MATRIX, "plant", "Ad Bd"),
    **rows(FOLLOWS, PID, ["#", "[#]"], "plant", "num"),
    **rows(FOLLOWS, PID, [["#", 1], "[1 #]"], "plant", "den"),
    **rows(FOLLOWS, PID, TIME, "plant", "dead_time"),
    **rows(REFUSED, DISCRETE, ["#/8", "(8*#) Hz"], "plant", "sample_time"),
    **rows(REFUSED, STATES, NUMBER, "plant", "wrap rate_limit"),
    **rows(CHOICE, STATES, NUMBER, "plant", "safe_input"),
    **rows(CHOICE, SAFE, TIME, "trigger", "max_fault_time"),
    **rows(CHOICE, SAFE | FAILING, TIME, "scenario.sensor_faults", "time duration"),
    **rows(CHOICE, FED, NUMBER, "scenario.feedforward", "time value"),
    **rows(CHOICE, LEAD, ["#/8"], "controller", "sample_time"),
    **rows(CHOICE, PI, ["#", [-1, "#"]], "controller.pid", "integral_limits"),
    **rows(REFUSED, INTEGERS, NUMBER, "target.counts", "sample_zero input_zero"),
    **rows(REFUSED, KALMAN, MATRIX, "plant", "C"),
    **rows(REFUSED, STATES, ["#", [[-1, "#"]]], "plant", "input_limits sample_range"),
    **rows(REFUSED, STATES, PER_STATE, "plant.operating_point", "x"),
    **rows(REFUSED, PID, ["#", "# - 1"], "plant.operating_point", "u y"),
    **rows(REFUSED, GAIN, [[["#"]]], "controller", "setpoint"),
    **rows(CHOICE, STATES, ["#/8", "(125*#) ms", "(8*#) Hz"], "target", "step"),
    **rows(REFUSED, STATES, ["#/8", "(50*#) ms"], "target", "delay"),
    **rows(REFUSED, INTEGERS, ["#/100"], "target.counts", "samples inputs"),
    **rows(REFUSED, STATES, [[0, "#"], [0, "(#) s"]], "uncertain", "dead_time"),
    **rows(REFUSED, STATES, [[0.1, "#"], "#%"], "uncertain", "input_gain step"),
    **rows(REFUSED, WITH_B, [{"p": "5%", "b": [0.5, "#"]}], "uncertain", "parameters"),
    **rows(CHOICE, GAIN, MATRIX, "controller", "K Ki"),
    **rows(CHOICE, GAIN, TIME, "controller", "integral_time"),
    **rows(CHOICE, STATES, ["-#", ["-# + 0*j"]], "controller", "poles"),
    **rows(CHOICE, LEAD, NUMBER, "controller", "num den"),
    **rows(CHOICE, LQR, MATRIX, "controller.lqr", "Q R"),
    **rows(CHOICE, DLQR, MATRIX, "controller.dlqr", "Q R"),
    **rows(CHOICE, PID, NUMBER, "controller.pid", "kp ki kd setpoint_weight"),
    **rows(CHOICE, PID, TIME, "controller.pid", "ti td filter"),
    **rows(CHOICE, OBSERVED, ["-#"], "observer", "L poles"),
    **rows(CHOICE, KALMAN, MATRIX, "observer", "process_noise measurement_noise"),
    **rows(CHOICE, STATES, MATRIX, "cost", "Q R"),
    **rows(CHOICE, STATES, NUMBER, "lyapunov", "decay_rate time_limit"),
    **rows(CHOICE, STATES, ["#/2"], "trigger", "sigma theta eta0 max_silence"),
    **rows(CHOICE, STATES, PER_STATE, "trigger", "tolerance"),
    **rows(CHOICE, DEADBAND, NUMBER, "trigger", "deadband"),
    **rows(CHOICE, WITH_WIDTH, TIME, "trigger", "memory"),
    **rows(CHOICE, STATES, TIME, "trigger.lead", "horizon"),
    **rows(CHOICE, WITH_MEAN, NUMBER, "trigger.lead", "mean slope mirror"),
    **rows(CHOICE, LINK, NUMBER, "link", "safe_input timeout can_id repeats"),
    **rows(CHOICE, LINK, ["#/10"], "link", "loss"),
    **rows(CHOICE, STATES, NUMBER, "scenario", "duration initial repeats seed noise"),
    **rows(CHOICE, STATES, NUMBER, "scenario", "quantisation lost_updates"),
    **rows(CHOICE, STATES | {"scenario": {"lost_updates": 0.1}}, NUMBER, "scenario", "loss_burst"),
    **rows(CHOICE, PUSHED, NUMBER, "scenario.disturbances", "time duration input rate jump"),
    **rows(CHOICE, MOVED, NUMBER, "scenario.setpoints", "time value"),
    **rows(CHOICE, STATES, NUMBER, "scenario.plant", "A B dead_time"),
    **rows(CHOICE, DISCRETE, NUMBER, "scenario.plant", "Ad Bd"),
    **rows(CHOICE, PID, NUMBER, "scenario.plant", "num"),
    **rows(CHOICE, PID, [["#", 1]], "scenario.plant", "den"),
    **rows(CHOICE, WITH_B, [{"b": "#"}], "scenario.plant", "parameters"),
}
# These go with no `uncertain` at all.
EXCLUDED = {
    **rows(REFUSED, STATES, NUMBER, "lyapunov", "P Q kappa"),
    **rows(REFUSED, STATES, NUMBER, "trigger", "lambda"),
    **rows(REFUSED, NONLINEAR, ["u - #*x"], "", "plant.dynamics scenario.plant.dynamics"),
    **rows(REFUSED, NONLINEAR | {"controller": {}}, ["-#*x"], "controller", "feedback"),
    **rows(REFUSED, WITH_V, ["#*x^2"], "lyapunov", "V"),
    **rows(REFUSED, WITH_V, [{"x": [-1, "#"]}], "lyapunov", "region"),
    **rows(REFUSED, WITH_ISS, ["#*r"], "", "lyapunov.alpha lyapunov.gamma trigger.beta"),
}
WITHOUT_NUMBERS = """name plant.states plant.inputs plant.outputs controller.law trigger.rule
    controller.pid.derivative_on target.precision link.sends link.nodes scenario.loss_reported
    controller.pid.measures controller.feedforward scenario.log.file scenario.log.time
    scenario.log.input scenario.log.output scenario.log.setpoint link.acknowledged"""


def keys_of(section, definitions, prefix=""):
    for name, entry in section["properties"].items():
        if inner := re.search(r"\$defs/(\w+)", str(entry)):
            yield from keys_of(definitions[inner[1]], definitions, f"{prefix}{name}.")
        else:
            yield prefix + name


def test_every_key_of_the_schema_has_been_decided():
    schema = etmgen.Spec.model_json_schema()
    decided = {*DECIDED, *EXCLUDED, *WITHOUT_NUMBERS.split(), "scenario.log.step"}
    assert {*keys_of(schema, schema["$defs"])} == decided


def test_the_step_of_a_log_is_a_choice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("u,y\n" + "0,0\n1,0\n" * 20)
    log = {"file": "log.csv", "input": "u", "output": "y", "step": "p"}
    assert etmgen.parse_spec(PID | {"scenario": {"log": log}}).scenario.duration == 39


def filled(form, text):
    if isinstance(form, dict):
        return {key: filled(value, text) for key, value in form.items()}
    if isinstance(form, list):
        return [filled(entry, text) for entry in form]
    return form.replace("#", text) if isinstance(form, str) else form


def with_key(base, key, form, text):
    spec = section = copy.deepcopy(base)
    *path, last = key.split(".")
    for name in path:
        section = section.setdefault(name, {})
        section = section[0] if isinstance(section, list) else section
    if key == "parameters":
        spec["parameters"] |= filled(form, text)
        spec["plant"]["B"] = "other"
    else:
        section[last] = filled(form, text)
    return spec


def exact(spec, **parameters):
    spec = changed(spec, parameters=parameters)
    return etmgen.parse_spec({key: value for key, value in spec.items() if key != "uncertain"})


@pytest.mark.parametrize("name", ["p", "derived"])
@pytest.mark.parametrize("key", DECIDED)
def test_an_uncertain_parameter_is_covered_or_refused(key, name):
    verdict, base, forms = DECIDED[key]
    for form in forms:
        spec = with_key(base, key, form, name)
        with_a_number = with_key(base, key, form, "1")
        if verdict == REFUSED:
            assert etmgen.parse_spec(with_a_number)
            (problem,) = problems_of(spec)
            assert problem.key.startswith(key) and "uncertain parameter p" in problem.cause
        elif verdict == CHOICE:
            # Equal specs give the same C and the same proof.
            assert etmgen.parse_spec(spec) == etmgen.parse_spec(with_a_number)
        else:
            plants = PlantSet(etmgen.parse_spec(spec), 0.0)
            for p in (0.75, 0.9, 1.25):
                found, alone = plants.at(np.array([[p]])), exact(spec, p=p).plant
                assert found.A[0] == pytest.approx(np.array(alone.A))
                assert found.B[0] == pytest.approx(np.array(alone.B))
                assert found.lag[0] == pytest.approx(alone.dead_time)
                assert plants.depth * 0.125 >= alone.dead_time


@pytest.mark.parametrize("key", EXCLUDED)
def test_a_key_that_excludes_ranges_is_refused_with_them(key):
    _, base, (form,) = EXCLUDED[key]
    spec = with_key(base, key, form, "p")
    assert exact(spec).uncertain is None
    assert {problem.key for problem in problems_of(spec)} <= {key, "uncertain"}


PIPE = {
    "name": "pipe",
    "parameters": {"q": 1},
    "plant": {"num": ["1/q"], "den": ["10/q", 1], "dead_time": "2/q"},
    "controller": {"pid": {"kp": 3, "ti": 10}},
    "uncertain": {"parameters": {"q": [0.8, 1.2]}},
    "trigger": {"tolerance": 0.02},
    "target": {"step": 0.5},
}


def test_a_loop_that_its_longest_dead_time_makes_unstable_is_refused():
    spec = changed(PIPE, trigger={"rule": "deadband"})
    problem = refusal(spec, uncertain={"parameters": {"q": [0.3, 1.2]}})
    assert problem.key == "uncertain" and "unstable" in problem.cause and "q = 0.3" in problem.cause


def test_a_dead_time_that_follows_is_proved_and_the_c_keeps_to_it(tmp_path):
    design = design_of(PIPE)
    assert design.pieces and design.loop.plants.depth == 5
    assert "dead time that follows" in etmgen.write_code(design, tmp_path)[-1].read_text()
    assert_verifies(design)


def pipe_moves(q, length, depth):
    """In closed form: what a tick adds to y, from y and from each of the latest inputs."""
    acting = np.clip(0.5 * np.arange(depth + 2) - length / q - 0.1, 0, 0.5)
    return np.append(np.expm1(-0.5 * q / 10), np.diff(-np.expm1(-acting * q / 10) / q))


@pytest.mark.parametrize("share", [1, 0.2, 0.01])
def test_the_remainder_holds_where_the_dead_time_passes_whole_ticks(share):
    spec = changed(
        PIPE,
        parameters={"L": 2},
        plant={"dead_time": "L/q"},
        uncertain={"parameters": {"q": [0.5, 1.2], "L": [1, 3]}},
        target={"delay": 0.1},
    )
    plants, random = PlantSet(etmgen.parse_spec(spec), 0.1), np.random.default_rng(1)
    width = share * (plants.most - plants.least)
    lows = random.uniform(plants.least, np.maximum(plants.most - width, plants.least), (60, 2))
    bounds = plants.remainders(lows, lows + width).sum(axis=1)[:, 0]
    largest_share = 0.0
    for low, bound in zip(lows, bounds, strict=True):
        corners = [
            [pipe_moves(*low + width * [i, j], plants.depth) for j in (0, 1)] for i in (0, 1)
        ]
        for a, b in random.uniform(size=(20, 2)):
            between = np.einsum("i,j,ijk->k", [1 - a, a], [1 - b, b], corners)
            error = abs(pipe_moves(*low + width * [a, b], plants.depth) - between)
            assert (error <= bound + 1e-15).all()
            largest_share = max(largest_share, error.max() / bound.max())
    # On the small boxes where a proof ends, the bound is also near to what happens.
    assert largest_share > 0.2 or share > 0.01
    assert plants.moves(lows)[0, 0] == pytest.approx(pipe_moves(*lows[0], plants.depth))


def test_the_longest_dead_time_may_be_inside_the_range():
    spec = changed(PIPE, plant={"dead_time": "3.2 - 40*(q - 0.93)*(q - 0.93)"})
    assert PlantSet(etmgen.parse_spec(spec), 0.0).depth == 7


def test_the_record_changes_with_the_formula_of_the_dead_time(tmp_path):
    digests = set()
    for formula in ("2/q", "2*q", 2):
        spec = changed(PIPE, plant={"dead_time": formula}, trigger={"rule": "deadband"})
        record = etmgen.write_code(design_of(spec), tmp_path)[-1].read_text()
        digests.add(re.search(r'"spec_digest": "(\w+)"', record)[1])
    assert len(digests) == 3


def test_a_range_that_replaces_a_formula_must_hold_its_values():
    (problem,) = problems_of(changed(PIPE, uncertain={"dead_time": "10%"}))
    assert problem.key == "uncertain.dead_time" and "[1.666, 2.5]" in problem.fix
    assert etmgen.parse_spec(changed(PIPE, uncertain={"dead_time": [1.666, 2.5]}))

    spec = changed(PIPE, parameters={"tau": "10/q"}, plant={"den": ["tau", 1]})
    ranges = {"q": [0.8, 1.2], "tau": "5%"}
    (problem,) = problems_of(changed(spec, uncertain={"parameters": ranges}))
    assert problem.key == "uncertain.parameters.tau" and "[8.333, 12.5]" in problem.fix
    assert etmgen.parse_spec(changed(spec, uncertain={"parameters": ranges | {"tau": "25%"}}))


@pytest.mark.parametrize(
    ("sections", "key", "words"),
    [
        ({"plant": {"dead_time": "q - 0.9"}}, "plant.dead_time", "falls to -0.1 s"),
        ({"plant": {"dead_time": "sqrt(q - 0.9)"}}, "plant.dead_time", "not finite"),
        ({"plant": {"dead_time": "1e9*(q - 1)^2"}}, "plant.dead_time", "may be 200"),
        ({"plant": {"dead_time": "1e-9/(q - 0.91)^2"}}, "plant.dead_time", "no bound"),
        ({"plant": {"num": ["q - 1", 1]}}, "plant.num", "over the uncertain ranges"),
        ({"plant": {"den": ["q - 1", 10, 1]}}, "plant.den", "the order changes"),
        (
            {"plant": {"dead_time": "(q - 1)^2"}, "uncertain": {"step": "5%"}},
            "uncertain.step",
            "jitter",
        ),
        (
            {"plant": {"num": None, "den": None, "Ad": 0.9, "Bd": 0.1}},
            "plant.dead_time",
            "only whole ticks",
        ),
    ],
)
def test_what_cannot_follow_is_refused(sections, key, words):
    problem = refusal(changed(PIPE, **sections))
    assert problem.key == key and words in problem.cause


def test_what_the_scenarios_parameters_leave_unchanged_gets_a_note():
    spec = changed(
        PIPE,
        plant={"operating_point": {"y": "20/q"}},
        scenario={"plant": {"parameters": {"q": 2}}},
    )
    (note,) = exact(spec).reading_notes
    assert note.startswith("plant.operating_point.y keeps its nominal value")
