"""The check `late`: G21 on the compiled ends, while updates are held back."""

import pytest

from etmgen.design.claims import late_updates
from etmgen.verify.late_updates import check_late_updates
from etmgen.verify.link_ends import CompiledEnds
from etmgen.verify.run import verify_design
from tests.support.compensators import changed
from tests.support.links import designed

SERVO = {
    "name": "loop",
    "plant": {"A": [[0, 1], [-1, -0.5]], "B": [0, 1]},
    "controller": {"poles": [-2, -3], "setpoint": ["x1"]},
    "trigger": {"rule": "deadband", "tolerance": 0.01},
    "target": {"step": 0.05},
    "link": {"loss": "30%", "repeats": 3},
}
KINDS = {
    "input": SERVO,
    "measurement": changed(SERVO, link={"sends": "measurement"}),
    "prediction": changed(SERVO, link={"sends": "prediction"}),
    "observer, memory and acknowledgements": changed(
        SERVO | {"observer": {"poles": [-8, -9]}},
        plant={"C": [[1, 0]]},
        trigger={"memory": 0.2},
        target={"delay": 0.03},
        link={"acknowledged": True},
    ),
    "a V": changed(SERVO, trigger={"rule": "dynamic"}),
}


@pytest.fixture(scope="module", params=KINDS.values(), ids=KINDS)
def ends(request):
    return CompiledEnds(designed(request.param), None, ())


def test_the_joined_ends_keep_the_bound(ends):
    [check] = check_late_updates(ends)
    assert check.passed, check
    assert "held back for 3 ticks" in check.detail


def test_it_fails_if_updates_are_later_than_claimed(ends):
    [check] = check_late_updates(ends, ticks=40)
    assert check.passed is False, check


def test_it_fails_if_the_figure_is_too_small(ends, monkeypatch):
    bound = late_updates.gap_bound(ends.design)
    smaller = bound._replace(per_gap=bound.per_gap / 10)
    monkeypatch.setattr(late_updates, "gap_bound", lambda design: smaller)
    [check] = check_late_updates(ends)
    assert check.passed is False, check


def test_verify_has_the_check_only_where_losses_are_expected():
    assert verify_design(designed(SERVO))["late"].passed
    plain = CompiledEnds(designed(SERVO | {"link": {"sends": "input"}}), None, ())
    assert not [*check_late_updates(plain)]
