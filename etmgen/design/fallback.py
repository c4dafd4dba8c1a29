"""Where the paper's design refuses a step, the sampled one stands in, or is offered."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from etmgen.design.certificates.base import Certified
from etmgen.design.certificates.paper.certify import certify_paper
from etmgen.design.certificates.sampled.certify import certify_sampled
from etmgen.design.search.budget import Budget
from etmgen.design.search.semidefinite import is_hopeless
from etmgen.errors import InputError
from etmgen.formats import PrecisionLimit
from etmgen.numeric import at_most
from etmgen.offers import DECAY_RATE, Fix, Offer, Sacrifice
from etmgen.spec import Spec
from etmgen.spec.sampled import papers_own
from etmgen.spec.sections import DEFAULT_SIGMA
from etmgen.synthesis.gain import find_gain
from etmgen.synthesis.lyapunov import least_kappa


def papers_or_sampled(spec: Spec, budget: Budget, ideal: bool, advise: bool) -> Certified:
    """A spec with a key of the paper's own has asked for that design, and gets no other."""
    if not (ideal or papers_own(spec)):
        skips_solver = is_hopeless(len(spec.states), budget.seconds)
        try:
            return certify_paper(spec, Budget(0) if skips_solver else budget, ideal, advise=False)
        except InputError as error:
            if not _is_of_the_step(error):
                raise
            if certified := _stand_in(spec, budget.renewed(), error.problems[0].cause):
                return certified
            if not (advise or skips_solver):
                raise
    try:
        return certify_paper(spec, budget.renewed(), ideal, advise)
    except InputError as error:
        if not _is_of_the_step(error):
            raise
        first, *others = error.problems
        offers = (*first.offers, _sampled_design(spec))
        raise InputError(replace(first, offers=offers), *others) from None


def _is_of_the_step(error: InputError) -> bool:
    return error.problems[0].key == "target.step"


def _sampled(spec: Spec, budget: Budget, first_rates: Sequence[float] = ()) -> Certified | None:
    """Nobody asked for it, so however it fails, the paper's refusal is the one to give."""
    with suppress(InputError, PrecisionLimit, ArithmeticError, np.linalg.LinAlgError):
        return certify_sampled(spec, budget, first_rates)
    return None


def _stand_in(spec: Spec, budget: Budget, cause: str) -> Certified | None:
    A = np.array(spec.plant.A)
    B = np.array(spec.plant.B)
    sigma = spec.trigger.fixed_sigma
    closed = A + B @ find_gain(A, B, spec.controller).K
    rate = (1 - sigma) * least_kappa(closed, spec.lyapunov, sigma)
    if (certified := _sampled(spec, budget, [rate])) is None:
        return None
    note = f"The paper's design does not fit: {cause}. This is the sampled design"
    if certified.lambda_ < 0.999 * rate:
        note += f", at {at_most(certified.lambda_)} 1/s"
    note += ". It is for the exact model, and at so long a step a small error can upset it: "
    return replace(certified, notes=(note + "add ranges under `uncertain`.", *certified.notes))


def _sampled_design(spec: Spec) -> Offer:
    """`cost: auto` in place of the keys that stand in its way."""
    words = f"take the sampled design, which keeps {DECAY_RATE} 1/s at this step"
    keys = papers_own(spec)
    changes: dict[str, str | None] = dict.fromkeys(keys)
    if "trigger.sigma" in keys:
        changes["trigger.sigma"] = f"{DEFAULT_SIGMA:g}"
    changes["cost"] = "auto"
    fixes = [Fix(words, changes)] if keys else []
    if spec.lyapunov.decay_rate:
        fixes.append(Fix(words, {**changes, "lyapunov.decay_rate": None}))
    return Offer(Sacrifice.GUARANTEE, "take the sampled design, with `cost: auto`", fixes)
