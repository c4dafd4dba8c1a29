"""The paper's decay bound phi, and its condition on beta.

The paper's alpha(alphabar^-1(v)) is the least decrease on the level V = v. Here it is bounded from
below by c v^p, for which phi' = -(1 - sigma) c phi^p has a closed form. The condition on beta is

    c (r1 + r2)^p <= c r1^p + beta(r2) / (1 - sigma).

Up to the level mu, the least linear beta that meets it has the slope (1 - sigma) c p mu^(p-1). That
is the default, so that eta leaks as slowly as it may.
"""

import numpy as np

from etmgen.errors import InputError
from etmgen.model.nonlinear.dynamics import of_radius
from etmgen.model.nonlinear.symbolic import Expr
from etmgen.numeric import Array
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.nonlinear.sampling import Box
from etmgen.synthesis.power_law import PowerLaw

_POWERS = (1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0)
_ROUNDING = 1e-15


def least_decrease(model: ClosedLoop, box: Box, level: float) -> PowerLaw:
    """With the lowest p for which c does not fade towards the operating point.

    A c below zero is returned as it is: the review then meets the state that gave it.
    """

    def least(power: float, nearest: float, farthest: float) -> float:
        def ratio(x: Array) -> Array:
            V = model.V(x)
            return np.where(level >= V, model.assured_decrease(x) / V**power, np.inf)

        return box.least(ratio, nearest, farthest)[0]

    for power in _POWERS:
        inner, outer = (least(power, size, size) for size in (box.nearest, 10 * box.nearest))
        if inner >= 0.5 * outer or np.isinf(outer):
            return PowerLaw(min(inner, least(power, box.nearest, 1.0)) * model.log.caution, power)
    return PowerLaw(min(0.0, least(1.0, box.nearest, 1.0)))


def least_slope(law: PowerLaw, level: float) -> float:
    """Of a linear beta that meets the condition up to `level`. `law` includes 1 - sigma."""
    return float(law.factor * law.power * level ** (law.power - 1))


def allowed_by(beta: Expr, law: PowerLaw, level: float) -> PowerLaw:
    """The fastest law, up to the given one, for which beta meets the paper's condition."""
    eta = level * np.geomspace(1e-9, 1, 400)
    with np.errstate(divide="ignore"):
        rise = -(level**law.power) * np.expm1(law.power * np.log1p(-eta / level))
    leak = of_radius(beta, eta)
    if (wrong := ~(leak > -_ROUNDING)).any():
        cause = f"is not of class K-infinity: it is {leak[wrong][0]:.6g} at r = {eta[wrong][0]:.4g}"
        raise InputError.at("trigger.beta", cause, "use a rising function such as 0.5*r")
    ratios = leak / rise
    fades = ratios[0] < 0.5 * ratios[100] or ratios.min() <= 0
    return PowerLaw(0.0 if fades else min(law.factor, float(ratios.min())), law.power)
