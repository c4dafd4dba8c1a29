"""A running value does not depend on where the run is cut into chunks."""

import numpy as np
import pytest

from etmgen.verify.running import RunningValues

VALUES = np.array([[4.0], [2.0], [8.0], [6.0], [1.0]])
MARKS = np.array([[False], [True], [False], [True], [False]])


@pytest.mark.parametrize("cut", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("follow", "expected"),
    [
        (lambda running, values, marks: running.largest("a", values), [4, 4, 8, 8, 8]),
        (lambda running, values, marks: running.changes("a", values), [0, 2, 6, 2, 5]),
        (lambda running, values, marks: running.latest("a", marks, values), [0, 2, 2, 6, 6]),
        (lambda running, values, marks: running.total("a", values, 0.5), [4, 4, 10, 11, 6.5]),
        (lambda running, values, marks: running.total("a", values, 0.5, marks), [4, 2, 9, 6, 4]),
    ],
)
def test_in_two_chunks(follow, expected, cut):
    running = RunningValues()
    chunks = [follow(running, VALUES[part], MARKS[part]) for part in (slice(cut), slice(cut, None))]
    assert np.concatenate(chunks)[:, 0].tolist() == expected
