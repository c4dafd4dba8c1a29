"""G1 and G2 for the compiled C. The envelope is worked out here, not taken from `verify`."""

import numpy as np
import pytest

import etmgen
from tests.support import PAPER_STATES, PRECISIONS, RULES, design_of, model_of, random_design


def assert_keeps_the_envelope(design, initial, duration, floor=0.0):
    trace = etmgen.run_loop(etmgen.CompiledController(design), model_of(design), initial, duration)
    V = np.einsum("kri,ij,krj->kr", trace.x, design.P, trace.x)
    envelope = (V[0] + design.eta0) * np.exp(-design.lambda_ * trace.t[:, None])
    assert (envelope * (1 + 1e-12) + floor >= V).all()
    assert trace.memory.min() >= 0
    verdict = etmgen.check_trace(design, trace)
    assert verdict, verdict
    return trace


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("rule", RULES)
def test_the_papers_sixty_states_at_a_long_step(rule, precision):
    design = design_of(trigger={"rule": rule}, target={"step": 0.1, "precision": precision})
    trace = assert_keeps_the_envelope(design, PAPER_STATES, 10)
    assert np.mean(trace.status == etmgen.Status.UPDATE) < 0.7


@pytest.mark.parametrize("trigger", [{"theta": 0}, {"theta": 100}, {"lambda": 0.1}, {"eta0": 50}])
def test_overrides_that_keep_the_guarantee(trigger):
    assert_keeps_the_envelope(design_of(trigger=trigger, target={"step": 0.1}), PAPER_STATES, 10)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.one_case_in(2)
def test_random_plants(seed):
    share, theta = [0.05, 0.5, 0.95, 0.99, 0.3][seed % 5], ["auto", 0][seed // 15]
    design = random_design(seed, share, PRECISIONS[seed % 2], rule=RULES[seed % 3], theta=theta)
    random = np.random.default_rng(seed).standard_normal((12, design.n_states))
    duration = min(15 / design.lambda_, 1500 * design.step)
    assert_keeps_the_envelope(design, [design.worst_direction, *random], duration)


@pytest.mark.parametrize("rule", RULES)
def test_down_to_the_floor_and_on_it(rule):
    design = design_of(trigger={"rule": rule}, target={"step": 0.1})
    trace = assert_keeps_the_envelope(
        design, PAPER_STATES[::6], 400, design.quadratic.constants.floor
    )
    assert abs(trace.x[-1]).max() < 1e-17
