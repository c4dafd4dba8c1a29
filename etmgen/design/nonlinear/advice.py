"""Why a step is refused, and which changes of the spec may mend that."""

import re

import numpy as np
import sympy

from etmgen.design.nonlinear.timing import Breach
from etmgen.errors import InputError
from etmgen.model.nonlinear.dynamics import signal_name
from etmgen.model.nonlinear.symbolic import sign
from etmgen.numeric import at_most
from etmgen.offers import Fix, Offer, Sacrifice, as_list, falling
from etmgen.spec import Spec
from etmgen.spec.formulas import Formula
from etmgen.spec.usual_offers import other_step
from etmgen.synthesis.nonlinear.checked_loop import CheckedLoop

_SIGMAS = (0.5, 0.9)
# As shares of how far the level set reaches.
_SHARES = (0.01, 0.03, 0.1, 0.3, 0.6)


def step_refusal(
    spec: Spec, loop: CheckedLoop, breach: Breach | None, shorter: float
) -> InputError:
    """`shorter` is a step that passed, or 0."""
    cause = f"{spec.target.step:g} s is longer than the search for max_step allows"
    jump = None
    if breach:
        cause = f"at {spec.target.step:g} s the rule does not keep its bound on the whole level set"
        cause += f": from {loop.model.spell(breach.start)}, {breach.what}"
        jump = _jump(loop, breach, spec.target.step)
    if jump:
        cause += f", because {jump} jumps within the step while the input is held"
    offers = []
    if shorter:
        cause += f"; max_step is {shorter:g} s (estimated)"
        offers.append(other_step(spec, falling(shorter, shorter / 2, 3), "shorten the step"))
    else:
        cause += "; no shorter step was found"
        offers.append(_larger_sigma(spec))
    if jump or not shorter:
        offers.append(_wider_tolerance(spec, loop))
    if jump and not shorter:
        offers.append(_smoothed(spec, loop))
    fix = "narrow lyapunov.region, or smooth the formulas at that point"
    return InputError.at("target.step", cause, fix, *offers)


def _jump(loop: CheckedLoop, breach: Breach, step: float) -> str | None:
    model = loop.model
    x = breach.start
    ends = np.array([x, x + step * model.plant.f(x, model.k(x))])
    names = {symbol: sympy.Symbol(signal_name(symbol)) for symbol in model.plant.x}
    for place, formulas in (("feedback", model.feedback), ("dynamics", model.plant.rates)):
        for call in sorted(sympy.Tuple(*formulas).atoms(sign), key=str):
            if not call.has(*model.plant.u) and np.ptp(model.on_states(call)(ends)):
                return f"{call.xreplace(names)} in the {place}"
    return None


def _smoothed(spec: Spec, loop: CheckedLoop) -> Offer:
    def each(formulas: tuple[Formula, ...] | None, width: float) -> str:
        return as_list(f'"{_with_tanh(formula.text, width)}"' for formula in formulas or ())

    fixes = []
    for share in _SHARES[:3]:
        width = float(at_most(share * loop.levels.box.size.min(), 1))
        words = f"write each sign(z) of the feedback as tanh(z/{width:g})"
        changes = {"controller.feedback": each(spec.controller.feedback, width)}
        fixes.append(Fix(words, changes))
        words += ", and of the dynamics too if that still describes the plant"
        fixes.append(Fix(words, {**changes, "plant.dynamics": each(spec.plant.dynamics, width)}))
    return Offer(Sacrifice.CONTROLLER, "write each sign as a steep tanh", fixes)


def _with_tanh(text: str, width: float) -> str:
    while call := re.search(r"\bsign\s*\(", text):
        end = call.end()
        depth = 1
        while depth:
            depth += {"(": 1, ")": -1}.get(text[end], 0)
            end += 1
        argument = text[call.end() : end - 1]
        if not argument.isidentifier():
            argument = f"({argument})"
        text = f"{text[: call.start()]}tanh({argument}/{width:g}){text[end:]}"
    return text


def _wider_tolerance(spec: Spec, loop: CheckedLoop) -> Offer:
    fixes = []
    for share in _SHARES:
        widths = [float(at_most(share * size, 2)) for size in loop.levels.box.size]
        if spec.trigger.tolerance is None or (widths > loop.levels.widths).any():
            text = as_list(widths)
            fixes.append(Fix(f"widen the tolerance to {text}", {"trigger.tolerance": text}))
    return Offer(Sacrifice.GUARANTEE, "widen trigger.tolerance", fixes)


def _larger_sigma(spec: Spec) -> Offer:
    larger = [sigma for sigma in _SIGMAS if sigma > spec.trigger.fixed_sigma]
    changes = [{"trigger.sigma": f"{sigma:g}"} for sigma in larger]
    return Offer.of(Sacrifice.GUARANTEE, "raise sigma", *changes)
