"""Every number in the generated C, rounded in the direction that keeps the guarantee.

G1: rho and the tolerance's allowance are rounded down. The envelope rule computes V low where it
starts an envelope, and high where it predicts. An underflow errs by an absolute amount, which no
margin covers: at most the least normal number, also on a target that flushes to zero. Summed over
the ticks with the weights rho^k, those errors are the floor, which is part of a tolerance's level.

G3: `fresh` = |Ux|^2 is computed first, and its bits are compared with `fresh_limit`. Passing bounds
every state, because `margin.py` requires that rounding hides at most half of |Ux|. The limit is
such that the largest increments from those states, summed for ever, stay under a quarter of the
type's range. Arithmetic ahead of the rule is outside that argument, so the sample and the steady
input are then tested against `sample_limit` itself.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from etmgen.formats import RESCALE, FloatFormat, PrecisionLimit
from etmgen.model.matrices import EPS
from etmgen.rules import RuleTraits
from etmgen.spec import Spec
from etmgen.step.linear import Forms, Increments
from etmgen.step.margin import Increment, Roundings, rounded_increment
from etmgen.step.operation_counts import largest
from etmgen.step.ports import Ports
from etmgen.step.rules import FLOAT_RULES, Level, RuleConstants
from etmgen.synthesis.certificate import RuleForms

# Past this share, rounding and not lambda would set how fast eta leaks.
MOST_EXTRA_LEAK = 0.1
# States between these sizes must neither underflow nor overflow.
SMALLEST_STATE = 1e-6
LARGEST_STATE = 1e6
# One for rho * eta, one for the sum, and one for targets that keep excess precision.
_RHO_ROUNDINGS = 3
# In roundings. It keeps eta >= 0 even if the test and the sum round rho * eta differently.
_LEAST_EXTRA_WEIGHT = 4
# The rows, their products, and the two increments can each underflow.
_UNDERFLOWS_PER_ROUNDING = 4


@dataclass(frozen=True)
class Constants:
    increment: Increment
    counts: Roundings
    rule: RuleConstants
    fresh_limit: float
    """A power of two. Nothing overflows while `fresh` is smaller, and anything else is a fault."""
    sample_limit: float
    """A power of two. `fresh` is under its limit while every state is smaller."""
    floor: float
    """What underflow can add to V."""


def rounded_constants(
    spec: Spec, certificate: RuleForms, format: FloatFormat, theta: float, eta0: float
) -> Constants:
    """Without the tolerance's allowance. Raises PrecisionLimit."""
    rule = spec.trigger.traits
    decay = certificate.rate * certificate.step
    m, n = certificate.K.shape
    format.require_normal(np.array([certificate.step]))
    dense = Forms(*(np.full(shape, 0.5) for shape in ((m, n), (n, n), (m, n + m))))
    any_rule = RuleConstants(0.5, 2.0, allowance=0.5, level=Level(dense.fresh_rows, 0.5, 0.0))
    counts = Roundings.of(_increments(spec, dense, any_rule))
    increment = rounded_increment(certificate, format, counts, bool(spec.tracked))

    leak = -math.expm1(-decay)
    theta_over_step = theta / certificate.step if rule.has_eta else 0.0
    rho, weight = filter_constants(format, decay, theta_over_step, rule)
    level = _level(certificate, format, counts) if rule.restarts else None
    of_rule = RuleConstants(rho, weight if theta else 1.0, level=level)

    floor = _UNDERFLOWS_PER_ROUNDING * (counts.square + 1) * format.tiny / leak
    resolution = math.sqrt(floor) * float(certificate.sizes.max())
    if resolution > SMALLEST_STATE:
        raise PrecisionLimit(f"V would underflow for states as large as {resolution:.2g}", RESCALE)
    step = _increments(spec, increment.forms, of_rule)
    fresh_limit, sample_limit = _range(step, increment, level, 2 / leak + theta_over_step, format)
    if sample_limit < LARGEST_STATE:
        cause = f"it would overflow for states of only {sample_limit:.2g}"
        if theta_over_step > 1e12:
            raise PrecisionLimit(cause, "lower theta, or use the static rule", depends_on_p=False)
        raise PrecisionLimit(cause, RESCALE)
    if eta0 > format.huge / 4:
        raise PrecisionLimit(f"eta0 = {eta0:g} would overflow", "lower eta0", depends_on_p=False)
    of_rule = replace(of_rule, eta0=format.rounded_down(eta0))
    return Constants(increment, counts, of_rule, fresh_limit, sample_limit, floor)


def with_tolerance(
    constants: Constants, level: float, decay: float, format: FloatFormat
) -> Constants:
    """The allowance is level (1 - rho), lowered for the sums that it goes into, and for these."""
    lowered = (level - constants.floor) * (
        1 - format.error(constants.counts.square + _RHO_ROUNDINGS)
    )
    allowance = format.rounded_down(lowered * -math.expm1(-decay))
    return replace(constants, rule=replace(constants.rule, allowance=allowance))


def _increments(spec: Spec, forms: Forms, constants: RuleConstants) -> Increments:
    ports = Ports(spec, np.zeros(len(forms.gain)), math.inf, len(forms.fresh_rows))
    return Increments(
        ports, forms, FLOAT_RULES[spec.trigger.rule](ports, constants), ports.view, None
    )


def filter_constants(
    format: FloatFormat, decay_per_step: float, theta_over_step: float, rule: RuleTraits
) -> tuple[float, float]:
    """rho, and the weight of the increment in the rule's test."""
    leak = -math.expm1(-decay_per_step)
    shrink = _RHO_ROUNDINGS * format.unit + 2 * EPS  # EPS is for exp itself
    if rule.keeps_credit and shrink + format.unit > MOST_EXTRA_LEAK * leak:
        raise PrecisionLimit(
            f"lambda * step is {decay_per_step:.3g}, so exp(-lambda * step) is too close to 1",
            "use a longer step or a faster decay rate",
            depends_on_p=False,
        )
    weight = 1 + max(theta_over_step, _LEAST_EXTRA_WEIGHT * format.unit)
    rho = math.exp(-decay_per_step) * (1 - shrink)
    return format.rounded_down(rho), format.rounded_down(weight)


def _level(certificate: RuleForms, format: FloatFormat, counts: Roundings) -> Level:
    reach = certificate.sizes
    decay = certificate.rate * certificate.step
    rho = math.exp(-decay)
    leak = -math.expm1(-decay)
    # The error of |root x| for V = 1: in its rows, and then in their squares and their sum.
    error = float(np.linalg.norm(format.row_errors(certificate.root, reach, counts.row)))
    error += format.error(counts.row + 1)
    if 4 * error > leak:
        raise PrecisionLimit(
            "the rounding error of V exceeds its decay in one step",
            "use a longer step or the dynamic rule",
        )
    rows = format.rounded_rows(certificate.root * (1 - error), reach)
    rho_up = rho / (1 - error) ** 4 * (1 + 8 * format.unit)
    return Level(rows, format.rounded_down(rho_up), 6 * error + 8 * format.unit)


def _range(
    step: Increments,
    increment: Increment,
    level: Level | None,
    build_up: float,
    format: FloatFormat,
) -> tuple[float, float]:
    """The limits on `fresh` and on a sample. The rule's test can reach `build_up` increments."""
    # Everything is sized for fresh = 1, and then scaled until the first value would overflow.
    x = increment.state_reach
    sample = 0.5 / float(np.linalg.norm(abs(increment.forms.fresh_rows).sum(axis=1)))
    # A steady input is held to the sample's limit, and the held input was once wanted.
    wanted = largest([step.feedback], {step.x: x})[step.wanted] + sample
    given = {step.x: x, step.wanted: wanted, step.u_held: wanted, step.fresh: np.array([2.0])}
    sizes = largest([step.find_held], given)
    w = sizes[step.w]
    factors = sizes[step.factors]
    most = float(sizes[step.held][0]) * build_up
    if level is not None:
        most += 2 * float(np.sum((abs(level.rows) @ x) ** 2))
    room = format.huge / 4
    scale = min(math.sqrt(room / most), math.sqrt(room) / x.max(), room / max(*w, *factors))
    scale = 2.0 ** math.floor(math.log2(scale))
    return scale**2, 2.0 ** math.floor(math.log2(scale * sample))
