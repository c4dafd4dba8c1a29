"""A compensator that is given by num and den, in s or in z.

An integrator is split off. The rest is a chain: the error filtered, and its differences.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.polynomial import Polynomial

from etmgen.numeric import Array
from etmgen.spec.sections import ControllerSection
from etmgen.spec.z_integrator import read_denominator
from etmgen.spec.z_polynomials import centres_for, divided, exact, expanded, link_scales
from etmgen.synthesis.compensator import TUSTIN, Compensator
from etmgen.synthesis.compensators.difference_equation import difference_equation


def transfer_compensator(controller: ControllerSection, error: Array, step: float) -> Compensator:
    assert controller.num and controller.den
    if controller.sample_time:
        return _in_z(controller.num, controller.den, error)
    num, den = (Polynomial(each[::-1]).trim() for each in (controller.num, controller.den))
    return _in_s(num, den, error, step)


def _in_s(num: Polynomial, den: Polynomial, error: Array, step: float) -> Compensator:
    s = Polynomial([0.0, 1.0])
    ki = 0.0
    source = f"a compensator of order {den.degree()}, {TUSTIN}"
    if not den.coef[0]:
        den = den // s
        ki = num.coef[0] / den.coef[0]
        num = (num - ki * den) // s
    order = den.degree()

    def in_differences(polynomial: Polynomial) -> Array:
        """For s = d / (1 + d step / 2), where d is the change in a tick over the step."""
        terms = (
            c * s**k * (1 + s * step / 2) ** (order - k) for k, c in enumerate(polynomial.coef)
        )
        coefficients = sum(terms, 0 * s).coef
        return np.pad(coefficients, (0, order + 1 - len(coefficients)))

    a = in_differences(den)
    b = in_differences(num)
    speed = abs(a[0] / a[-1]) ** (1 / max(order, 1))
    a, b = (each * speed ** np.arange(order + 1) / a[0] for each in (a, b))
    return _chain(
        source,
        error,
        a,
        b,
        scales=[speed * step] * order,
        centres=[1] * order,
        integration=ki * step,
        integrated_at_once=ki * step / 2,
    )


def _in_z(given_num: Sequence[float], given_den: Sequence[float], error: Array) -> Compensator:
    """In exact fractions up to the chain, since slow poles and zeros cancel most digits."""
    denominator = read_denominator(given_den)
    num = exact(given_num)
    den = list(denominator.coefficients)
    while not (num[-1] or den[-1]):  # zeros that pad both
        del num[-1], den[-1]
    source = f"a compensator of order {len(den) - 1} in z"
    as_written = difference_equation(num, den, bool(denominator.integrators))
    notes = list(denominator.notes)
    if len(given_num) < len(den):
        notes.append(
            f"controller.num is shorter than den, so u[k] starts from e[k-{len(den) - len(num)}]. "
            "If they are coefficients of z^-1, pad num with zeros at its end."
        )

    integration = Fraction(0)
    if denominator.integrators:
        den = divided(den, 1)[0]
        integration = sum(num, Fraction(0)) / sum(den)
        num = [Fraction(0)] * (len(den) + 1 - len(num)) + num
        padded = [Fraction(0), *den]
        rest = [own - integration * other for own, other in zip(num, padded, strict=True)]
        num = divided(rest, 1)[0]
    centres = centres_for(den)
    scales = link_scales(den, centres)
    sizes = np.cumprod([1.0, *scales])
    at_rest = sum(den)
    a = sizes * [float(each / at_rest) for each in expanded(den, centres)]
    b = sizes * [float(each / at_rest) for each in expanded(num, centres)]
    chain = _chain(
        source, error, a, b, scales=scales, centres=centres, integration=float(integration)
    )
    return replace(chain, notes=tuple(notes), as_written=as_written)


def _chain(
    source: str,
    error: Array,
    a: Array,
    b: Array,
    *,
    scales: Sequence[float],
    centres: Sequence[int],
    integration: float,
    integrated_at_once: float = 0.0,
) -> Compensator:
    """Link i + 1 is (z - centres[i]) / scales[i] times link i. The filter has all but the last.

    `a` times the links is the error, with a[0] = 1. `b` times the links is the wanted input, less
    the integral and `integrated_at_once` times the error.
    """
    order = len(centres)
    # Each link as a row over the sample, the setpoint and the filter.
    e = np.pad(error, ((0, 0), (0, order)))
    chain = np.eye(order, e.size, error.size)
    chain = np.vstack([chain, (e - a[:-1] @ chain) / a[-1]])
    sees_error = int(integration != 0)
    if sees_error:
        # With the error in v, the first link need not be read.
        gain = np.append(b[0] + integrated_at_once, b[1:] - b[0] * a[1:])
        direct = 0 * e
    else:
        gain = b[1:]
        direct = b[0] * chain[:1]
    meanings = ["the error"] if sees_error else []
    from_view = np.zeros((order, len(gain)))
    for index, (scale, centre) in enumerate(zip(scales, centres, strict=True)):
        from_view[index, sees_error + index] = scale
        if centre:
            meanings.append(f"the change of filter[{index}], scaled")
        else:
            meanings.append(f"the next value of filter[{index}]")
            from_view[index, sees_error + index - 1] = -1.0
    return Compensator(
        source=source,
        meanings=tuple(meanings),
        view=np.vstack([e[:sees_error], chain[1:]]),
        gain=gain[None],
        direct=direct,
        integration=integration * np.eye(sees_error, len(gain)),
        from_view=from_view,
        from_signals=np.zeros((order, e.size)),
        from_input=np.zeros((order, 1)),
        settled=np.eye(order, 1) @ error,
        first=None,
        K=np.zeros((1, 0)),
    )
