"""A seeded search of the set for the plants that do worst by some measure."""

import math
from collections.abc import Callable

import numpy as np

from etmgen.model.plant_set import PlantSet
from etmgen.numeric import Array

_SAMPLES = 200
_STARTS = 4
_ROUNDS = 8
_TRIALS = 12
# Past this many ticks of dead time a plant is slow to judge, so fewer are tried.
_LONG_LAG = 40


def worst_plants(plants: PlantSet, measure: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Every point that was tried, lowest first, with its value. All corners are among them."""
    if not plants.axes:
        return plants.nominal[None], measure(plants.nominal[None])
    random = np.random.default_rng(0)
    width = plants.most - plants.least
    fewer = math.ceil(plants.depth / _LONG_LAG) ** 2 or 1
    samples = max(_SAMPLES // fewer, 8)
    trials_each = max(_TRIALS // fewer, 1)
    # Half of the samples are pushed out to the faces, where the worst usually is.
    wide = plants.least + width * random.uniform(-0.5, 1.5, (samples, len(width)))
    points = np.vstack([plants.corners, plants.nominal, plants.inside(samples, random), wide])
    points = np.unique(points.clip(plants.least, plants.most), axis=0)
    values = measure(points)
    best = np.argsort(values)[:_STARTS]
    centres = points[best]
    lowest = values[best]
    for reach in 0.3 * 0.6 ** np.arange(_ROUNDS):
        moves = reach * width * random.standard_normal((trials_each, *centres.shape))
        trials = (centres + moves).clip(plants.least, plants.most)
        found = measure(np.concatenate(trials)).reshape(trials_each, -1)
        for index, trial in enumerate(found.argmin(axis=0)):
            if found[trial, index] < lowest[index]:
                centres[index] = trials[trial, index]
                lowest[index] = found[trial, index]
    points, kept = np.unique(np.vstack([points, centres]), axis=0, return_index=True)
    values = np.append(values, lowest)[kept]
    order = np.argsort(values, kind="stable")
    return points[order], values[order]
