"""A compensator that is given by num and den."""

import numpy as np
from numpy.polynomial import Polynomial

from etmgen.numeric import Array
from etmgen.spec.sections import ControllerSection
from etmgen.synthesis.compensator import TUSTIN, Compensator


def transfer_compensator(controller: ControllerSection, error: Array, step: float) -> Compensator:
    assert controller.num and controller.den
    num, den = (Polynomial(each[::-1]).trim() for each in (controller.num, controller.den))
    return _transfer_function(num, den, error, step)


def _transfer_function(num: Polynomial, den: Polynomial, error: Array, step: float) -> Compensator:
    """An integrator is split off. The rest is a chain: the error filtered, and its differences."""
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
    # Each link of the chain as a row over a. The last is how fast the filter's last entry changes.
    e = np.pad(error, ((0, 0), (0, order)))
    chain = np.eye(order, e.size, error.size)
    chain = np.vstack([chain, (e - a[:-1] @ chain) / a[-1]])
    sees_error = int(ki != 0)
    if sees_error:
        # With the error in v, the first link need not be read.
        gain = np.append(b[0] + ki * step / 2, b[1:] - b[0] * a[1:])
        direct = 0 * e
    else:
        gain = b[1:]
        direct = b[0] * chain[:1]
    changes = (f"the change of filter[{index}], scaled" for index in range(order))
    return Compensator(
        source=source,
        meanings=(*(["the error"] if sees_error else []), *changes),
        view=np.vstack([e[:sees_error], chain[1:]]),
        gain=gain[None],
        direct=direct,
        integration=ki * step * np.eye(sees_error, len(gain)),
        from_view=speed * step * np.eye(order, len(gain), sees_error),
        from_signals=np.zeros((order, e.size)),
        from_input=np.zeros((order, 1)),
        settled=np.eye(order, 1) @ error,
        first=None,
        K=np.zeros((1, 0)),
    )
