"""Noise that is steered to do its worst cannot take the int16 C past G17's bound."""

import ctypes
import math
import re

import numpy as np
import pytest

from tests.support.counted_loops import COUNTED, DITHERING, MEMORY, TEN_BIT_HOT_END
from tests.support.integer_board import Board
from tests.support.integer_loops import changed, in_doubles

TICKS = 300
CANDIDATES = np.array([-64, -32, -16, -8, -4, -3, -2, -1, 0, 1, 2, 3, 4, 8, 16, 32, 64])
LOOPS = {
    "memory": MEMORY,
    "lead": COUNTED["both"],
    "dithering": DITHERING,
    "hot end": changed(TEN_BIT_HOT_END, trigger={"memory": 1.3}),
}


class Adversary:
    """It tries samples on a copy of the struct, and takes the one that pushes z the right way."""

    def __init__(self, spec, folder):
        self.board = Board(spec, folder)
        self.twin = Board(changed(in_doubles(spec), trigger={"lead": None}), folder / "twin")
        self.fade = math.exp(-self.board.record["step"] / spec["trigger"]["memory"])
        self.gains = [0.8, 1.2] if "uncertain" in spec else [1.0]
        [self.bound] = self.board.figures("G17", "stays within #")

    def worst_signs(self, gain):
        """Of z at each tick, for the output at the last one. w acts like a load on the input."""
        to_a_step = self.twin.run(TICKS, gain=gain, load=1e-3, every_tick=True).x @ self.twin.C[0]
        to_a_pulse = np.diff(to_a_step, prepend=0)
        return np.sign(to_a_pulse - self.fade * np.append(0, to_a_pulse[:-1]))[::-1]

    def best_count(self, near, sign):
        board = self.board
        saved = bytes(board.state)
        scores = []
        for count in near + CANDIDATES:
            board.step(count * board.per_sample)
            scores.append(sign * board.field("filtered_w")[0] - 1e-9 * abs(count - near))
            ctypes.memmove(ctypes.byref(board.state), saved, len(saved))
        return near + CANDIDATES[np.argmax(scores)]

    def share_of_the_bound(self, seed):
        board = self.board
        random = np.random.default_rng(seed)
        gain = random.choice(self.gains)
        signs = random.choice([-1, 1]) * self.worst_signs(gain)
        rest = board.C[0] @ board.x_op
        count = board.per_sample[0]
        setpoint = (np.rint(rest / count) + random.integers(-3, 4, 1)) * count
        counts = [np.rint(rest / count)]
        noise = np.zeros((TICKS, 1))
        with_rounding = np.zeros((TICKS, 1))

        def steer(tick, x):
            counts.append(self.best_count(counts[-1], signs[tick]) if tick else counts[-1])
            with_rounding[tick] = counts[-1] * count - rest - board.C[0] @ x
            noise[tick] = with_rounding[tick] + random.uniform(-0.49, 0.49) * count
            return x

        given = {"gain": gain, "setpoint": setpoint}
        run = board.run(TICKS, push=steer, noise=noise, **given)
        twin = self.twin.run(TICKS, noise=with_rounding, every_tick=True, **given)
        applies = np.logical_and.accumulate(run.is_free & twin.is_free)
        return abs((run.x - twin.x)[applies] @ board.C[0]).max() / self.bound

    def edit(self, pattern, replacement):
        folder = self.board.folder
        text, count = re.subn(pattern, replacement, (folder / "loop.c").read_text())
        assert count
        (folder / "edited.c").write_text(text)
        self.board.load("edited")


@pytest.mark.parametrize("name", LOOPS)
def test_the_output_comes_near_its_bound_and_never_passes_it(tmp_path, name):
    adversary = Adversary(LOOPS[name], tmp_path)
    shares = [adversary.share_of_the_bound(seed) for seed in range(2)]
    assert 0.75 < max(shares) <= 1


def test_a_wider_band_is_found_out(tmp_path):
    adversary = Adversary(MEMORY, tmp_path)
    width = re.search(r"most\[LOOP_NU\] = \{(\d+)\}", (tmp_path / "loop.c").read_text())[1]
    adversary.edit(rf"\b{width}\b", str(round(1.3 * int(width))))
    assert adversary.share_of_the_bound(0) > 1


def test_sending_the_nearest_count_alone_is_found_out(tmp_path):
    adversary = Adversary(DITHERING, tmp_path)
    adversary.edit(r", -1, 1\)", ", 0, 0)")
    assert adversary.share_of_the_bound(0) > 1
