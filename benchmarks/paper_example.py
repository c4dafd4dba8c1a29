"""The experiment of Girard's paper, and the figures that its Table 1 prints."""

import numpy as np

from etmgen import parse_spec
from etmgen.sim.simulation import Simulation

SIGMAS = (0.001, 0.01, 0.1)
KAPPA, DURATION = 0.48, 10
_ANGLES = 2 * np.pi * np.arange(1, 61) / 60
STATES = 10 * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])

# By rule and theta, for each sigma: mean interval (s), coefficient of variation, cost ratio.
_TABLE = {
    ("static", None): ((0.003, 49.38, 0.54), (0.025, 5.92, 0.54), (0.178, 0.86, 0.55)),
    ("dynamic", 0): ((0.127, 0.32, 0.87), (0.452, 0.09, 0.87), (0.581, 0.07, 0.94)),
    ("dynamic", 0.01): ((0.144, 0.37, 0.83), (0.470, 0.11, 0.84), (0.579, 0.09, 0.91)),
    ("dynamic", 1): ((0.152, 0.92, 0.57), (0.410, 0.34, 0.57), (0.551, 0.26, 0.58)),
    ("dynamic", 100): ((0.068, 2.21, 0.54), (0.202, 0.74, 0.54), (0.424, 0.36, 0.55)),
    ("envelope", None): ((0.588, 0.12, 1.44), (0.591, 0.15, 1.46), (0.590, 0.14, 1.58)),
}
Cell = tuple[str, float | None, float]
PRINTED = {
    (rule, theta, sigma): figures
    for (rule, theta), row in _TABLE.items()
    for sigma, figures in zip(SIGMAS, row, strict=True)
}


def simulation(cell: Cell, initial: np.ndarray = STATES, duration: float = DURATION) -> Simulation:
    rule, theta, sigma = cell
    spec = {
        "name": "tabuada",
        "plant": {"A": [[0, 1], [-2, 3]], "B": [[0], [1]]},
        "controller": {"law": "u = Kx", "K": [[1, -4]]},
        "lyapunov": {"P": [[1, 0.25], [0.25, 1]], "kappa": KAPPA},
        "trigger": {"rule": rule, "sigma": sigma, "theta": theta},
        "target": {"step": 0.001},
        "scenario": {"initial": initial, "duration": duration},
    }
    return Simulation.for_spec(parse_spec(spec), continuous=True)
