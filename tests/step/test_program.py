"""The program's passes, on programs small enough to work out by hand, and against its own C."""

import numpy as np
import pytest

import etmgen
from etmgen.formats import FloatFormat
from etmgen.step.operation_counts import largest, multiply_adds, roundings
from etmgen.step.program import Assign, Size, Variable, block
from etmgen.step.run import BoundedRun, Run
from tests.support import design_of
from tests.support.nonlinear import CUBIC, SWING
from tests.support.real_loops import FEATURES, with_features

FLOAT = FloatFormat("float32")
X, Y = (Variable(name, FLOAT, Size("N", 2)) for name in "xy")
S = Variable("s", FLOAT)
MATRIX = np.array([[0.3, -0.7], [0.0, 1.0]])
BODY = [Assign(Y, MATRIX @ X), Assign(S, Y.dot(Y))]


def test_counts():
    assert multiply_adds(BODY) == 3 + 2
    # A constant, its product and a sum; then a product and a sum.
    assert (roundings(BODY, X, Y), roundings(BODY, X)) == (3, 5)
    assert largest(BODY, {X: np.array([1.0, 2.0])})[S] == pytest.approx(1.7**2 + 2**2)


def test_a_blocks_parameters_are_what_it_reads_first():
    assert block("f", "", *BODY, gives=[S]).block.inputs == (X,)


def test_the_bound_on_an_error_holds_and_is_not_idle():
    x = np.random.default_rng(0).standard_normal((5000, 2)).astype(np.float32)
    found = BoundedRun(FLOAT, {X: x.astype(float)}, {}).execute(BODY)
    computed = ((x @ MATRIX.T.astype(np.float32)) ** 2).sum(axis=1, keepdims=True)
    assert 0.1 < (abs(computed - found[S]) / found.error(S)).max() < 1


@pytest.mark.parametrize(
    "spec",
    [*(with_features(seed, FEATURES, precision="float64") for seed in range(3)), CUBIC, SWING],
    ids=["dynamic", "static", "envelope", "cubic", "swing"],
)
def test_the_c_does_what_the_program_says(spec):
    design = design_of(spec)
    program, compiled = design.program, etmgen.CompiledController(design)
    rest = design.wiring.C @ design.wiring.x_op
    steps = np.random.default_rng(1).standard_normal((200, len(rest)))
    run, seen = Run({}).execute(program.init.body), set()
    for tick, sample in enumerate(rest + 0.3 + 0.003 * np.cumsum(steps, axis=0)):
        run.values[program.sample] = sample = sample * (np.nan if tick == 50 else 1)
        run.execute(program.step.body)
        status, u = compiled.step(sample)
        assert run[program.step.outputs[0]] == status
        assert run[program.command] == pytest.approx(u, rel=1e-5)
        seen.add(int(status))
    assert seen == {0, 1, 2}
