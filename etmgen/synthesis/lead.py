"""The constants of a deadband's memory, and of what an update offers for the wanted input."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.errors import InputError
from etmgen.model.sampled import Hold
from etmgen.numeric import Array
from etmgen.spec.sections import Lead

# A share and 1 less it are then both exact in float32.
_SHARE_UNIT = 2.0**-24


@dataclass(frozen=True, eq=False)
class LeadGains:
    """offer = base + slope (m - m2) - mirror e.

    The base is the wanted input, or with `mean_share` its running mean m, whose own mean is m2.
    With `gain`, it gains (gain - K) x. e is what the deadband's memory holds, or else w.
    """

    mean_share: float | None
    """By which each mean moves in a tick."""
    slope: float
    mirror: float
    gain: Array | None
    """On the state, in place of K."""


def filter_share(seconds: float | None, step: float) -> float:
    """By which a filter with that time constant moves towards its input in a tick. 1 for none."""
    if not seconds:
        return 1.0
    return round(-math.expm1(-step / seconds) / _SHARE_UNIT) * _SHARE_UNIT


def find_lead(
    lead: Lead | None, step: float, hold: Hold, K: Array, root: Array
) -> LeadGains | None:
    """V = |root x|^2 weighs the inputs against each other."""
    if lead is None or not (lead.mean or lead.mirror or lead.horizon):
        return None
    gain = None
    if lead.horizon:
        gain = gain_for_a_hold(hold, K, root, max(round(lead.horizon / step), 1))
        if gain is None:
            cause = "the model cannot be followed for that long with its input held"
            raise InputError.at("trigger.lead.horizon", cause, "shorten it, or use `lead: auto`")
    mean_share = filter_share(lead.mean, step) if lead.mean else None
    return LeadGains(mean_share, lead.slope, lead.mirror, gain)


@np.errstate(all="ignore")
def gain_for_a_hold(hold: Hold, K: Array, root: Array, ticks: int) -> Array | None:
    """L, for which u = Lx stays nearest to Kx over so many ticks. None if that overflows."""
    m, n = K.shape
    effect = root @ hold.from_input
    weight = effect.T @ effect
    weight += np.diag(np.where(np.diag(weight) > 0, 1e-6 * np.diag(weight), 1.0))
    w = np.hstack([-K, np.eye(m)])
    onward = np.block([[hold.transition, hold.from_input], [np.zeros((m, n)), np.eye(m)]])
    # The sum of w'Ww over the hold, as a form in (x, u), by doubling.
    piece = w.T @ weight @ w
    total = np.zeros_like(piece)
    while ticks:
        if ticks % 2:
            total = piece + onward.T @ total @ onward
        piece = piece + onward.T @ piece @ onward
        onward = onward @ onward
        ticks //= 2
    if not np.isfinite(total).all():
        return None
    gain = -np.linalg.lstsq(total[n:, n:], total[n:, :n], rcond=None)[0]
    # Few digits, so that the C is the same on every processor.
    gain[abs(gain) < 1e-9 * abs(K).max(axis=0)] = 0.0
    return np.asarray(np.vectorize(lambda entry: float(f"{entry:.5g}"))(gain))
