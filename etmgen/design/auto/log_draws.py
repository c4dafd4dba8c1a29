"""A log's disturbance as the short run takes it: a value for each decision, draw and setting."""

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from etmgen.design.auto.course import Stretch
from etmgen.design.loop.short_run import Logged
from etmgen.model.log_replay import LogReplay, shifted_round
from etmgen.numeric import Array


class LogDraws:
    def __init__(
        self,
        replay: LogReplay,
        draws: NDArray[np.intp],
        stride: int,
        noise_scales: Array,
        on_watched: Array,
    ) -> None:
        """`noise_scales` has, for each setting, the share of white noise that a stride keeps."""
        self._draws = draws
        self._stride = stride
        self._on_watched = on_watched[:, None]
        self._slow = replay.disturbance
        self._fast_shares = np.zeros_like(noise_scales)
        if stride > 1:
            self._slow = scipy.ndimage.uniform_filter1d(replay.disturbance, stride)
            # The mean over a stride has some of the noise already. The rest is made up.
            missing = np.maximum(noise_scales**2 - 1 / stride, 0.0)
            self._fast_shares = np.sqrt(missing / (1 - 1 / stride))
        self._fast = replay.disturbance - self._slow

    def during(self, stretch: Stretch) -> Logged:
        ticks = stretch.first_tick + self._stride * np.arange(stretch.decisions)
        slow = shifted_round(self._slow, ticks, self._draws)[..., None]
        fast = shifted_round(self._fast, ticks, self._draws)[..., None]
        values = (
            (mean + rest * self._fast_shares).ravel() for mean, rest in zip(slow, fast, strict=True)
        )
        return Logged(values, self._on_watched)
