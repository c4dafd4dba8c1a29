"""The nominal loop while its input is held: by that, one certificate is preferred to another."""

import math

import numpy as np

from etmgen.numeric import Array
from etmgen.synthesis.sampled.cost import sum_over_ticks
from etmgen.synthesis.sampled.loop import Loop


def held_step(loop: Loop, plant: Array | None = None) -> Array:
    """From z to the next z, on that plant of the set or else on the model."""
    change = loop.change_at(loop.plants.nominal if plant is None else plant)
    of_w = -np.linalg.solve(loop.input[:, loop.size :], loop.input[:, : loop.size] @ change)
    return np.asarray(np.eye(change.shape[1]) + np.vstack([change, of_w]))


def longest_period(loop: Loop, decay: float) -> int:
    """In ticks, about the longest at which periodic updates keep that decay."""
    held = held_step(loop)
    ticks = 1
    while (longer := math.ceil(1.2 * ticks)) * decay < 2:
        over_period = np.linalg.matrix_power(held, longer)[: loop.size, : loop.size]
        if abs(np.linalg.eigvals(over_period)).max() ** 2 > math.exp(-decay * longer):
            break
        ticks = longer
    return ticks


def periodic_spread(loop: Loop, starts: Array, ticks: int) -> Array:
    """The sum of zz' over all ticks, with an update at every so many."""
    held = held_step(loop)
    change = np.linalg.matrix_power(held, ticks)[: loop.size, : loop.size] - np.eye(loop.size)
    piece = np.pad(sum_over_ticks(change.T, starts), (0, loop.inputs))
    total = np.zeros_like(piece)
    while ticks:
        if ticks % 2:
            total = piece + held @ total @ held.T
        piece = piece + held @ piece @ held.T
        held = held @ held
        ticks = ticks // 2
    return total
