"""kappa, lambda, theta and eta0: the paper's choices, or the user's."""

from dataclasses import dataclass

from etmgen.errors import InputError
from etmgen.numeric import at_most
from etmgen.spec import Spec
from etmgen.spec.sections import Trigger
from etmgen.synthesis.lyapunov import LyapunovFunction


@dataclass(frozen=True)
class Tuning:
    kappa: float
    lambda_: float
    theta: float
    eta0: float
    decays: bool
    """Whether lambda is small enough for the proof of decay."""
    notes: tuple[str, ...]


def tune(spec: Spec, lyapunov: LyapunovFunction, a: float) -> Tuning:
    trigger, notes = overrides_in_use(spec.trigger)
    largest_kappa = lyapunov.kappa * (1 + lyapunov.kappa_error)
    kappa = spec.lyapunov.kappa or lyapunov.kappa
    if kappa > largest_kappa:
        raise InputError.at(
            "lyapunov.kappa",
            f"{kappa:g} is more than this P gives: Q >= kappa P holds only up to "
            f"{at_most(lyapunov.kappa, 6)}",
            "lower it or remove it; to ask for a faster rate, use decay_rate",
        )

    lambda_ = trigger.lambda_ or spec.lyapunov.decay_rate or (1 - trigger.fixed_sigma) * kappa
    decays = lambda_ <= (1 - trigger.fixed_sigma) * largest_kappa
    if not decays:
        notes.append(
            "lambda is above (1 - sigma) kappa, which is too large for the proof. For a decay "
            "guarantee, keep it at "
            f"{at_most((1 - trigger.fixed_sigma) * lyapunov.kappa)} 1/s or less."
        )

    theta = default_theta(a, lambda_) if trigger.theta is None else trigger.theta
    if trigger.theta is None and 2 * a <= lambda_:
        notes.append("1/(2a - lambda) is not positive, so theta is 1/lambda.")
    return Tuning(kappa, lambda_, theta, trigger.eta0, decays, tuple(notes))


def default_theta(a: float, lambda_: float) -> float:
    return 1 / (2 * a - lambda_) if 2 * a > lambda_ else 1 / lambda_


def overrides_in_use(trigger: Trigger) -> tuple[Trigger, list[str]]:
    """Only the dynamic rule has a filter to tune."""
    if trigger.traits.has_eta:
        return trigger, []
    given: dict[str, object] = {
        "theta": trigger.theta,
        "lambda": trigger.lambda_,
        "eta0": trigger.eta0 or None,
    }
    given |= {"beta": trigger.beta}
    unused = ", ".join(f"trigger.{key}" for key, value in given.items() if value is not None)
    notes = [f"The {trigger.rule} rule does not use {unused}."] if unused else []
    return Trigger(rule=trigger.rule, sigma=trigger.sigma), notes
