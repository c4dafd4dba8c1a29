"""The offer to narrow all ranges of `uncertain` by one share."""

from collections.abc import Callable

from etmgen.numeric import at_least, at_most, telling_digits
from etmgen.offers import DECAY_RATE, Fix, Offer, Sacrifice, as_mapping, falling
from etmgen.spec.model import Spec
from etmgen.spec.spreads import Spread

_WIDEST = 0.9
_NARROWEST = 1e-4


def narrower_ranges(spec: Spec, has_rate: bool) -> Offer:
    """`has_rate` is whether the changed design guarantees a decay rate."""
    fixes = []
    for share in falling(_WIDEST, _NARROWEST):
        words = f"narrow the ranges to {100 * share:g}% of their width, the widest found to work"
        if has_rate:
            # At the edge of what works it is often very low, and the user should know that.
            words += f", which gives {DECAY_RATE} 1/s"
        fixes.append(Fix(words, {"uncertain": _narrowed_section(spec, share)}))
    return Offer(Sacrifice.GUARANTEE, "narrow the ranges", fixes)


def _narrowed_section(spec: Spec, share: float) -> str:
    assert spec.uncertain
    section = {}
    named = {
        name: _narrowed(spread, spec.parameters[name], share)
        for name, spread in spec.uncertain.parameters.items()
    }
    if named:
        section["parameters"] = as_mapping(named)
    nominals = {"input_gain": 1.0, "dead_time": spec.plant.dead_time, "step": spec.target.step}
    for key, nominal in nominals.items():
        if given := getattr(spec.uncertain, key):
            section[key] = _narrowed(given, nominal, share)
    return as_mapping(section)


def _narrowed(spread: Spread, nominal: float, share: float) -> str:
    """In round figures, and in the form in which it was given."""
    if spread.is_share:
        least = float(at_least(100 * share * spread.least, 2))
        most = float(at_most(100 * share * spread.most, 2))
        return f"{most:g}%" if least == -most else f"[{least:g}%, {most:g}%]"
    digits = telling_digits(nominal, share * (spread.most - spread.least))

    def end(value: float, rounded: Callable[[float, int], str]) -> float:
        return float(rounded(nominal + share * (value - nominal), digits))

    least = min(end(spread.least, at_least), nominal)
    most = max(end(spread.most, at_most), nominal)
    return f"[{least:.15g}, {most:.15g}]"
