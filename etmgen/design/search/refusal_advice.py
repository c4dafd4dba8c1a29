"""When no P fits the step: says what would."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from etmgen.design.search.attempt import Search, search
from etmgen.design.search.budget import Budget
from etmgen.design.search.semidefinite import MOST_STATES
from etmgen.design.search.sigma import candidate_sigmas
from etmgen.design.search.step_bisection import Ladder
from etmgen.errors import InputError
from etmgen.model.matrices import spell_pole
from etmgen.numeric import at_most
from etmgen.offers import Offer, Sacrifice, as_list, falling
from etmgen.spec import Spec
from etmgen.spec.usual_offers import other_step, step_fix
from etmgen.synthesis.periodic import longest_period, periodic_rate

_RATE_SHARES = (0.75, 0.4, 0.15, 0.01)
_RATE_HALVINGS = 4
# In time constants of a mode.
_DEAD_WITHIN_A_TICK = 3


def shortfall(spec: Spec, searches: Sequence[Search], budget: Budget | None) -> InputError:
    """It searches for the figures that it offers. With no budget, it looks for none."""
    step = spec.target.step
    ladder = searches[0].ladder
    tried = [candidate for each in searches for candidate in each.tried]
    if not tried:
        cause = "every P found for this rate is too ill-conditioned to use"
        return InputError.at("lyapunov", cause, "ask for a slower decay_rate, or change the gain")
    if long_enough := [candidate for candidate in tried if candidate.max_step >= step]:
        return long_enough[0].precision_refusal(spec.target)

    sigma = "any sigma" if spec.trigger.sigma is None else f"sigma = {spec.trigger.sigma:g}"
    cause = f"no P was found that keeps a decay rate of {ladder.rate:.4g} 1/s at a step of "
    cause += f"{step:g} s with {sigma}"
    if budget is None:
        return InputError.at("target.step", cause + _cut_short(searches), "shorten the step")
    if slowed := _slowed_modes(spec, ladder):
        return slowed

    finished = [
        each if each.timed_out else search(ladder.system, each.ladder.spec, budget, to_the_end=True)
        for each in searches
    ]
    offers = [*_shorter_step(spec, finished), *_other_settings(spec, finished[0], budget)]
    fix = "raise lyapunov.time_limit" if budget.is_spent else "use a gentler gain"
    cause += f"{_cut_short(finished)}. {_periodic_verdict(finished[0], step)}"
    return InputError.at("target.step", cause, fix, *offers)


def _slowed_modes(spec: Spec, ladder: Ladder) -> InputError | None:
    """A held input cannot slow a mode that dies within a tick, and no sane step is that short."""
    A = ladder.system.A
    step = spec.target.step
    own, closed = (
        sorted(map(complex, np.linalg.eigvals(M)), key=abs) for M in (A, ladder.system.closed)
    )
    fast = [pole for pole in own if -pole.real * step > _DEAD_WITHIN_A_TICK]
    slowed = [
        (pole, moved)
        for pole, moved in zip(reversed(fast), reversed(closed), strict=False)
        if abs(moved) < abs(pole) / 2
    ]
    if not slowed or periodic_rate(*ladder.system, step) > ladder.rate:
        return None
    pole, moved = slowed[0]
    key = "controller.poles" if spec.controller.poles else "controller"
    cause = (
        f"the gain slows the plant's mode at {spell_pole(pole)} to {spell_pole(moved)}. That mode "
        f"dies out in {-1 / pole.real:.2g} s, far within a tick of {step:g} s, so no held input "
        "can slow it"
    )
    fix = "leave that state out of the model, as if it followed the others at once"
    if not spec.controller.poles:
        return InputError.at(key, cause, fix)
    kept = sorted(spec.controller.poles, key=abs)[: len(A) - len(fast)]
    poles = as_list(f"{p:.7g}" if p.imag else f"{p.real:.7g}" for p in (*kept, *fast))
    offer = Offer.of(Sacrifice.CONTROLLER, "leave that pole where it is", {key: poles})
    return InputError.at(key, cause, fix, offer)


def _cut_short(searches: Sequence[Search]) -> str:
    if len(searches[0].ladder.system.A) > MOST_STATES:
        return f" (the solver takes at most {MOST_STATES} states)"
    return " within the time limit" if any(each.timed_out for each in searches) else ""


def _shorter_step(spec: Spec, searches: Sequence[Search]) -> Iterator[Offer]:
    if longest := max(each.longest_step() or 0.0 for each in searches):
        untried = f"use a step of {longest:g} s, the longest for which a P was found at this rate"
        yield other_step(spec, falling(longest, longest / 2, 3), untried)
    elif spec.target.precision == "float32":
        # No P that was found can be carried in float32, at any step.
        most = max(candidate.max_step for each in searches for candidate in each.tried)
        steps = falling(most, most / 10, 3) if most else []
        changes = [{**step_fix(spec, h).changes, "target.precision": "float64"} for h in steps]
        yield Offer.of(Sacrifice.HARDWARE, "compute in float64, at a shorter step", *changes)


def _other_settings(spec: Spec, own: Search, budget: Budget) -> Iterator[Offer]:
    system = own.ladder.system
    rate = own.ladder.rate
    step = spec.target.step
    ceiling = periodic_rate(*system, step)
    if ceiling <= 0 or own.timed_out:
        return
    plain = own.ladder.spec.changed("lyapunov", kappa=None).changed("trigger", lambda_=None)

    def fits(rate: float, sigma: float) -> bool:
        varied = plain.changed("lyapunov", decay_rate=rate).changed("trigger", sigma=sigma)
        periodic_does = longest_period(*system, rate, step) == step
        return periodic_does and search(system, varied, budget).found is not None

    def fits_some_sigma(rate: float, stride: int = 2) -> bool:
        return any(fits(rate, sigma) for sigma in candidate_sigmas(system, rate)[::-stride])

    sigma = spec.trigger.sigma
    too_fast = min(rate, ceiling)
    fastest = None
    rivals = {"lyapunov.kappa": spec.lyapunov.kappa, "trigger.lambda": spec.trigger.lambda_}
    removed = dict.fromkeys(key for key, value in rivals.items() if value)
    auto = {"trigger.sigma": "auto"}

    def asking(rate: float) -> dict[str, str | None]:
        return {**removed, "lyapunov.decay_rate": f"{rate:g}"}

    if sigma and (fastest := _fastest(lambda rate: fits(rate, sigma), too_fast)):
        words = "take the fastest rate found for the paper's design at this step and sigma"
        yield Offer.of(Sacrifice.GUARANTEE, words, asking(fastest))
    if sigma and rate < ceiling and fits_some_sigma(same := float(at_most(rate)), stride=1):
        yield Offer.of(Sacrifice.NOTHING, "keep the rate with another sigma", asking(same) | auto)
    elif (free := _fastest(fits_some_sigma, too_fast)) and free > 1.1 * (fastest or 0):
        words = "take the fastest rate found for the paper's design at this step, with any sigma"
        yield Offer.of(Sacrifice.GUARANTEE, words, asking(free) | auto)


def _fastest(fits: Callable[[float], bool], too_fast: float) -> float | None:
    """From the top down, because a slower rate does not always fit where a faster one does."""
    for rate in [float(at_most(share * too_fast, 3)) for share in _RATE_SHARES]:
        if fits(rate):
            for _ in range(_RATE_HALVINGS):
                middle = float(at_most((rate + too_fast) / 2, 3))
                rate, too_fast = (middle, too_fast) if fits(middle) else (rate, middle)
            return rate
        too_fast = rate
    return None


def _periodic_verdict(own: Search, step: float) -> str:
    ladder = own.ladder
    rate = periodic_rate(*ladder.system, step)
    limit = f"a scan found it to keep this rate up to {at_most(ladder.periodic_limit(), 3)} s"
    if rate <= 0:
        return f"Plain periodic control fails there too: with this gain it is unstable, and {limit}"
    if rate < ladder.rate:
        return f"Plain periodic control fails there too: it decays at {rate:.3g} 1/s, and {limit}"
    return f"Plain periodic control works there: {limit}"
