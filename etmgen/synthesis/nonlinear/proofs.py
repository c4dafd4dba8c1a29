"""Exact proofs of a polynomial's sign, in the cases where they are easy. False is "not proved"."""

from collections.abc import Sequence

import sympy

from etmgen.model.nonlinear.symbolic import Expr, exact, expanded_if_cheap, expanded_terms

_MOST_TERMS = 500
_MOST_DEGREE = 24
_MOST_VARIABLES = 12


def is_positive(
    expression: Expr, variables: Sequence[Expr], ends: Sequence[tuple[float, float]], strictly: bool
) -> bool:
    """Between `ends`; if `strictly`, everywhere there but at the origin, where it is zero."""
    polynomial = _as_polynomial(expression, variables)
    if polynomial is None:
        return False
    if strictly and polynomial.coeff_monomial(1) != 0:
        return False
    if len(variables) == 1:
        return _on_interval(polynomial, exact(ends[0][0]), exact(ends[0][1]), strictly)
    return _by_its_terms(polynomial, strictly)


def least_over(expression: Expr, free: Sequence[Expr], others: Sequence[Expr]) -> Expr | None:
    """The minimum over `free`, if it is a quadratic in them with a constant, definite Hessian."""
    polynomial = _as_polynomial(expression, [*free, *others])
    if polynomial is None:
        return None
    expression = polynomial.as_expr()
    hessian = sympy.hessian(expression, free)
    if hessian.free_symbols or not hessian.is_positive_definite:
        return None
    at_zero = dict.fromkeys(free, sympy.S.Zero)
    slope = sympy.Matrix([expression.diff(each).xreplace(at_zero) for each in free])
    return expression.xreplace(at_zero) - (slope.T * hessian.inv() * slope)[0] / 2


def is_sum_of_rising_powers(expression: Expr, variable: Expr) -> bool:
    terms = (term.as_coeff_exponent(variable) for term in sympy.Add.make_args(expression))
    return all(factor.is_number and factor > 0 and power > 0 for factor, power in terms)


def _as_polynomial(expression: Expr, variables: Sequence[Expr]) -> Expr | None:
    if len(variables) > _MOST_VARIABLES or expanded_terms(expression) > _MOST_TERMS:
        return None
    expanded = expanded_if_cheap(expression)
    if not expanded.is_polynomial(*variables):
        return None
    polynomial = sympy.Poly(expanded, *variables)
    is_rational = all(coefficient.is_Rational for coefficient in polynomial.coeffs())
    return polynomial if is_rational and polynomial.total_degree() <= _MOST_DEGREE else None


def _on_interval(polynomial: Expr, low: Expr, high: Expr, strictly: bool) -> bool:
    if polynomial.is_zero:
        return not strictly
    constant, factors = polynomial.sqf_list()
    for factor, power in factors:
        roots = factor.count_roots(low, high)
        if power % 2:
            constant *= factor.eval(0) * int(roots == 0)
        elif strictly and roots > int(factor.eval(0) == 0):
            return False
    return bool(constant > 0)


def _by_its_terms(polynomial: Expr, strictly: bool) -> bool:
    """A definite quadratic form, plus even powers with positive coefficients."""
    form = sympy.zeros(len(polynomial.gens))
    for powers, coefficient in polynomial.terms():
        if sum(powers) == 2:
            i, j = (index for index, power in enumerate(powers) for _ in range(power))
            form[i, j] += coefficient / 2
            form[j, i] += coefficient / 2
        elif coefficient < 0 or any(power % 2 for power in powers):
            return False
    return bool(form.is_positive_definite if strictly else form.is_positive_semidefinite)
