"""A transfer function as it was read, so that a misreading shows."""

from collections.abc import Sequence


def fraction_text(num: Sequence[float], den: Sequence[float], is_in_z: bool = False) -> str:
    """For coefficients from the highest power down."""
    return f"{_polynomial(num, is_in_z)} / {_polynomial(den, is_in_z)}"


def _polynomial(coefficients: Sequence[float], is_in_z: bool) -> str:
    powers = range(len(coefficients) - 1, -1, -1)
    terms = [
        _term(factor, power, is_in_z)
        for factor, power in zip(coefficients, powers, strict=True)
        if factor
    ]
    text = " + ".join(terms).replace("+ -", "- ")
    return f"({text})" if " " in text else text


def _term(factor: float, power: int, is_in_z: bool) -> str:
    # In z, slow poles and zeros show only in the later digits.
    number = f"{factor:.10g}" if is_in_z else f"{factor:.6g}"
    if power == 0:
        return number
    variable = "z" if is_in_z else "s"
    if power > 1:
        variable += f"^{power}"
    if abs(factor) == 1:
        return variable if factor > 0 else f"-{variable}"
    return f"{number} {variable}"
