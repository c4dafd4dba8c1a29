"""Where the paper's design refuses a step, the sampled one stands in, or is offered."""

import json
import re

import numpy as np
import pytest

import etmgen
from etmgen.design import fallback
from etmgen.design.build import build_design
from tests.support import assert_verifies, design_of, refusal, write_spec

# x' = u and u = -x give x(h) = (1 - h) x(0), so V can fall at no more than -2 log|1 - h| / h.
INTEGRATOR = {
    "name": "tank",
    "plant": {"A": 0, "B": 1},
    "controller": {"K": -1, "law": "u = Kx"},
    "target": {"step": 1.5},
}
# The paper's example, whose default rate is 0.45.
PENDULUM = {
    "name": "tabuada",
    "plant": {"A": [[0, 1], [-2, 3]], "B": [0, 1]},
    "controller": {"K": [1, -4], "law": "u = Kx"},
}


def periodic_rate(design):
    tick = etmgen.LinearPlant.of(design)(np.eye(design.n_states), design.K.T)
    return -2 * np.log(abs(np.linalg.eigvals(tick)).max()) / design.step


def test_a_step_that_fits_keeps_the_papers_design_with_one_note():
    design = design_of(INTEGRATOR, target={"step": 0.1})
    (note,) = design.notes
    assert isinstance(design, etmgen.LinearDesign)
    assert "exact model" in note and "uses up margin" in note and "`uncertain" in note


def test_the_stand_in_keeps_the_papers_rate_where_periodic_control_does():
    design = design_of(PENDULUM, target={"step": 0.493})  # the paper's design reaches 0.479
    assert isinstance(design, etmgen.SampledDesign)
    assert periodic_rate(design) > design.decay_rate == pytest.approx(0.45)
    assert "This is the sampled design. It is for the exact model" in design.notes[0]
    assert_verifies(design)


def test_a_slower_stand_in_says_its_rate():
    design = design_of(INTEGRATOR, target={"step": 1.8})
    stated = float(re.search(r"sampled design, at (\S+) 1/s", design.notes[0])[1])
    assert 0.999 * design.decay_rate < stated <= design.decay_rate < -2 * np.log(0.8) / 1.8
    assert_verifies(design)


def test_a_rate_that_was_asked_for_is_not_lowered():
    assert design_of(INTEGRATOR, lyapunov={"decay_rate": 0.9}).decay_rate == 0.9
    problem = refusal(INTEGRATOR, lyapunov={"decay_rate": 0.95})  # the limit is 0.924
    assert problem.key == "target.step" and "remove lyapunov.decay_rate, and set" in problem.fix


@pytest.mark.parametrize(
    ("key", "section"),
    [
        ("lyapunov.P", {"lyapunov": {"P": 1}}),
        ("lyapunov.Q", {"lyapunov": {"Q": 1}}),
        ("trigger.rule", {"trigger": {"rule": "envelope"}}),
    ],
)
def test_a_key_of_the_papers_own_gets_an_offer_that_works(key, section):
    fix = refusal(INTEGRATOR, target={"step": 1.8}, **section).fix
    stated = float(
        re.search(rf"keeps (\S+) 1/s at this step: remove {key}, and set `cost: auto`", fix)[1]
    )
    design = design_of(INTEGRATOR, target={"step": 1.8}, cost="auto")
    assert 0.99 * design.decay_rate < stated <= design.decay_rate


@pytest.mark.parametrize("lyapunov", [None, {"P": 1}])
def test_nothing_is_offered_where_periodic_control_is_unstable(lyapunov):
    problem = refusal(INTEGRATOR, target={"step": 2.5}, lyapunov=lyapunov)
    assert problem.key == "target.step" and "cost: auto" not in problem.fix


def test_a_failing_stand_in_leaves_the_papers_refusal(monkeypatch):
    def fail(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(fallback, "certify_sampled", fail)
    with pytest.raises(etmgen.InputError) as caught:
        build_design(etmgen.parse_spec(INTEGRATOR | {"target": {"step": 1.8}}), advise=False)
    assert caught.value.problems[0].key == "target.step"


def test_the_continuous_rule_gets_no_stand_in():
    spec = etmgen.parse_spec(INTEGRATOR | {"target": {"step": 1.8}})
    assert isinstance(build_design(spec, ideal=True), etmgen.LinearDesign)


def test_a_stand_in_is_named_in_the_record_and_cannot_be_pinned(run):
    spec = write_spec(**INTEGRATOR | {"target": {"step": 1.8}}, lyapunov=None)
    record = json.loads(run("design", spec, "--json").stdout)
    assert (record["design"], record["max_step"]) == ("sampled", None)
    result = run("design", spec, "--pin")
    assert result.exit_code == 2 and "the sampled design" in result.stderr
