"""The nominal loop while its input is held: by that, one certificate is preferred to another."""

import math

import numpy as np

from etmgen.numeric import Array, quadratic
from etmgen.synthesis.sampled.certificate import SampledCertificate
from etmgen.synthesis.sampled.cost import sum_over_ticks
from etmgen.synthesis.sampled.loop import Loop

_RUNS = 24
_DECISIONS = 1500
_TIME_CONSTANTS = 5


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


@np.errstate(over="ignore", invalid="ignore")
def share_of_updates(certificate: SampledCertificate, starts: Array, weight: float) -> float:
    """An estimate from seeded starts. A very short step is taken several at a time."""
    loop = certificate.loop
    decay = certificate.promise.decay
    root = certificate.root
    stride = math.ceil(_TIME_CONSTANTS / decay / _DECISIONS)
    # At a very low rate, that can be longer than the loop can go without an update.
    stride = min(stride, math.ceil(longest_period(loop, decay / 2) / 4))
    held = np.linalg.matrix_power(held_step(loop), stride)
    form = loop.seen.T @ certificate.M
    form = stride * form @ loop.seen
    keep = np.arange(len(held)) < loop.size
    values, vectors = np.linalg.eigh(root @ starts @ root.T)
    z = np.random.default_rng(0).standard_normal((_RUNS, loop.size)) * np.sqrt(values.clip(0))
    z = np.pad(z @ vectors.T, ((0, 0), (0, loop.inputs)))
    eta = np.zeros(_RUNS)
    updates = 0
    decisions = min(math.ceil(_TIME_CONSTANTS / decay / stride), _DECISIONS)
    for _ in range(decisions):
        eta *= math.exp(-decay * stride)
        fires = ~(eta + (1 + (weight - 1) / stride) * quadratic(form, z) >= 0)
        z[fires] *= keep
        eta = eta + quadratic(form, z)
        z = z @ held.T
        updates = updates + int(fires.sum())
    return updates / _RUNS / decisions / stride
