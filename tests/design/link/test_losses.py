"""What link.loss makes of the repeats, the heartbeat and the timeout."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import etmgen
from etmgen.design.summary import summary_rows
from tests.support.links import HEALTHY, UPDATE, Link, designed, servo

TICKS_IN_A_YEAR = 365.25 * 86400 / 0.02
REST = np.zeros(2)


@pytest.mark.parametrize(("loss", "repeats"), [("1%", 1), (0.1, 3), ("30%", 7), (1e-300, 1)])
def test_one_update_in_ten_thousand_loses_every_copy(loss, repeats):
    design = designed(servo("input", loss=loss))
    assert design.link.repeats == repeats
    assert "under once a year" in dict(summary_rows(design))["losses"]


@pytest.mark.parametrize("link", [{}, {"acknowledged": True}, {"repeats": 0}, {"repeats": 30}])
def test_a_timeout_needs_more_losses_in_a_row_than_a_year_has(tmp_path, link):
    """Counted on the compiled ends at rest, after each message of a heartbeat's round."""
    ends = Link(servo("input", loss="20%", **link), tmp_path)
    (sender,) = ends.senders
    fewest = math.inf
    for good_ticks in range(1, 42):
        ends.restart()
        for _ in range(good_ticks):
            ends.tick(REST)
        before = ends.counts[0]
        while ends.receiver.link == HEALTHY:
            ends.tick(REST, lambda: True)
            if link.get("acknowledged") and sender.status == UPDATE:
                sender.force_update()
        fewest = min(fewest, ends.counts[0] - before)
    assert 0.2**fewest * TICKS_IN_A_YEAR < 1


def test_a_timeout_that_is_too_short_gets_a_note():
    assert any(
        "once a year" in note for note in designed(servo("input", loss=0.2, timeout=1)).notes
    )


@pytest.mark.parametrize(
    ("link", "words"),
    [({"loss": "60%"}, "up to 50%"), ({"repeats": -1}, "100"), ({"repeats": 1.5}, "100")],
)
def test_bad_figures_are_refused(link, words):
    with pytest.raises(etmgen.InputError, match=words):
        etmgen.parse_spec(servo("input", **link))


def test_an_acknowledged_senders_sketch_reports_its_losses(run):
    Path("spec.yaml").write_text(json.dumps(servo("input", loss="10%", acknowledged=True)))
    assert run("design", "spec.yaml", "--library", "-o", "out").exit_code == 0
    sketch = Path("out/library/servo/examples/servo_loop/servo_loop.ino").read_text()
    assert "if (!send_message()) {\n                servo_force_update(&ctl);" in sketch
