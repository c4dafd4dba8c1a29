"""G3, and the rule's behaviour at rest."""

import numpy as np
import pytest

import etmgen
from etmgen import Status
from tests.support import PRECISIONS, RULES, design_of, play_back, require


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("flags", [[], ["-O3", "-ffast-math"]], ids=["ieee", "fast-math"])
@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("rule", RULES)
def test_a_bad_sample_faults_and_changes_nothing(monkeypatch, rule, precision, flags, compiler):
    monkeypatch.setenv("CC", require(compiler))
    design = design_of(trigger={"rule": rule}, target={"step": 0.01, "precision": precision})
    controller = etmgen.CompiledController(design, flags=flags)
    square_overflows = 2 * np.sqrt(float(np.finfo(precision).max))
    for value in (np.nan, -np.nan, np.inf, -np.inf, square_overflows, -square_overflows):
        for bad in ([value, 0], [0, value]):
            trace = play_back(controller, [bad, [1, 0], [0.98, -0.01], bad, [1, 0]])
            assert list(trace.status) == [2, 1, 0, 2, 1]
            assert list(trace.u[:, 0]) == [0, 1, 1, 1, 1]
            assert trace.memory[4] == trace.memory[3]


@pytest.mark.parametrize("rule", RULES)
def test_the_largest_good_samples_never_overflow(rule):
    design = design_of(trigger={"rule": rule})
    edge = 0.9999 * design.quadratic.constants.sample_limit
    corners = np.random.default_rng(0).choice([-edge, edge], (1000, 2))
    trace = play_back(etmgen.CompiledController(design), [[edge, edge]] * 3000 + list(corners))
    assert Status.FAULT not in trace.status
    assert np.isfinite(trace.memory).all() and np.isfinite(trace.u).all()


@pytest.mark.parametrize("rule", RULES)
def test_silent_at_rest(rule):
    trace = play_back(etmgen.CompiledController(design_of(trigger={"rule": rule})), [[0, 0]] * 50)
    assert list(trace.status) == [Status.UPDATE] + [Status.HOLD] * 49
