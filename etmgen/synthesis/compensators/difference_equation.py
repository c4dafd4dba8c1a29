"""A compensator in z, spelt as firmware has it."""

from etmgen.spec.z_polynomials import Exact


def difference_equation(num: Exact, den: Exact, integrates: bool) -> tuple[str, ...]:
    """The lines of the header. `num` is no longer than `den`."""
    terms = [(-each / den[0], f"u[k-{age}]") for age, each in enumerate(den[1:], 1)]
    for age, each in enumerate(num, len(den) - len(num)):
        terms.append((each / den[0], f"e[k-{age}]" if age else "e[k]"))
    text = ""
    for factor, name in terms:
        if not factor:
            continue
        text += " - " if factor < 0 else " + "
        text += name if abs(factor) == 1 else f"{float(abs(factor)):.15g} {name}"
    if text.startswith(" - "):
        text = "-" + text.removeprefix(" - ")

    # The header breaks a line only before a sign, so each of these fits in one.
    lines = [
        f"u[k] = {text.removeprefix(' + ')}",
        "e[k] is the setpoint less the measurement, and u[k] is the wanted input.",
        "u counts from the operating point, if there is one. Earlier values start at zero.",
    ]
    if integrates:
        lines += [
            "At a limit, the input is clamped, and the pole at z = 1 stops integrating that way.",
            "Firmware that keeps the clamped input as u[k-1] leaves a limit differently.",
        ]
    elif len(den) > 1:
        lines.append("At a limit, the input is clamped, and the equation runs on unclamped.")
    return tuple(lines)
