"""The reference's memory and lead, against runs that are worked out here."""

import math

import numpy as np
import pytest

import etmgen
from tests.support import design_of, play_back

# Half of a filter's value is left after each tick.
HALVING = 0.01 / math.log(2)


def run(samples, **trigger):
    """The wanted input is -x, within limits of 10, and the width is 1."""
    design = design_of(
        plant={"A": -1, "B": 1, "input_limits": 10},
        controller={"law": "u = Kx", "K": -1},
        lyapunov=None,
        trigger={"rule": "deadband", "deadband": 1, "memory": HALVING} | trigger,
    )
    return play_back(etmgen.ReferenceController(design), np.array(samples, dtype=float)[:, None])


def test_the_memory_lets_an_error_pass_until_it_has_lasted():
    trace = run([0, 1.5, -1.5, 1.5, 1.5, np.nan, 1.5, 20])
    assert trace.status.tolist() == [1, 0, 0, 0, 1, 2, 1, 1]
    assert trace.u[:, 0].tolist() == [0, 0, 0, 0, -1.5, -1.5, -1.5, -10]
    z = [0, 0.75, -0.375, 0.5625, 0.28125, 0.28125, 0.140625, 0]
    assert trace.averages[1:, 0] == pytest.approx(z)


@pytest.mark.parametrize(
    ("slope", "sent"),
    # The wanted inputs are 0, 1 and 3. So z is -0.5, the mean is 1.75, and its mean is 1.
    [(1, 1.75 + 0.75 + 0.2), (2, 1.75 + 1.5 + 0.2), (6, 3), (20, 3)],
    ids=["short of it", "ahead of it", "refused by the rule", "beyond a limit"],
)
def test_an_update_sends_the_offer_if_the_rule_would_hold_it(slope, sent):
    trace = run([0, -1, -3], lead={"mean": HALVING, "slope": slope, "mirror": 0.4})
    assert trace.status.tolist() == [1, 0, 1]
    assert trace.u[-1, 0] == pytest.approx(sent)
    assert trace.averages[-1] == pytest.approx([-0.25 + (sent - 3) / 2, 1.75, 1])


def test_the_first_a_forced_and_a_clamped_update_send_the_wanted_input():
    trace = run([-1, np.nan, -2, -12], lead={"mean": HALVING, "slope": 1})
    assert trace.u[:, 0].tolist() == [1, 1, 2, 10]
    assert trace.averages[-1].tolist() == [0, 10, 10]
