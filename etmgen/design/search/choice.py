"""Chooses P and sigma for a spec, or refuses it."""

from dataclasses import dataclass

from etmgen.design.search.attempt import Search, search
from etmgen.design.search.budget import Budget
from etmgen.design.search.candidate import Candidate
from etmgen.design.search.refusal_advice import shortfall
from etmgen.design.search.sigma import candidate_sigmas, fewest_updates
from etmgen.errors import InputError
from etmgen.model import matrices
from etmgen.model.system import System
from etmgen.numeric import at_most
from etmgen.offers import Offer, Sacrifice, falling
from etmgen.spec import Spec
from etmgen.spec.sampled import papers_own
from etmgen.spec.sections import DEFAULT_SIGMA
from etmgen.synthesis.lyapunov import given_lyapunov, least_kappa

_GO_WITH_A_RATE = ("trigger.rule", "trigger.sigma")


@dataclass(frozen=True)
class Choice:
    candidate: Candidate
    notes: tuple[str, ...] = ()


def choose(system: System, spec: Spec, budget: Budget, must_fit: bool, advise: bool) -> Choice:
    """Without `must_fit`, the plainest P stands in when none fits the target."""
    sigmas = _sigmas(system, spec)
    if (given := given_lyapunov(system.closed, spec.lyapunov)) is not None:
        return Choice(Candidate.of(system, given, spec))

    searches = [search(system, spec.changed("trigger", sigma=s), budget) for s in sigmas]
    if found := [each.found for each in searches if each.found]:
        best = fewest_updates(found, spec.target.step) if len(found) > 1 else found[0]
        return Choice(best, _notes(best, searches))
    if not must_fit and searches[0].tried:
        return Choice(searches[0].tried[0])
    raise shortfall(spec, searches, budget if advise else None)


def _sigmas(system: System, spec: Spec) -> list[float]:
    if spec.trigger.sigma is not None:
        return [spec.trigger.sigma]
    if spec.lyapunov.decay_rate is None:
        usual = -(1 - DEFAULT_SIGMA) * matrices.slowest_pole(system.closed).real
        raise InputError.at(
            "trigger.sigma",
            "`auto` needs a decay rate to keep, since a larger sigma trades rate for updates",
            "give sigma a number",
            _rate_to_keep(spec, usual),
        )
    least_kappa(system.closed, spec.lyapunov, 0.0)  # refuses a rate that no sigma reaches
    return candidate_sigmas(system, spec.lyapunov.decay_rate)


def _rate_to_keep(spec: Spec, usual: float) -> Offer:
    rivals = dict.fromkeys(key for key in papers_own(spec) if key not in _GO_WITH_A_RATE)
    rates = falling(usual, usual / 10, 3)
    changes = [{**rivals, "lyapunov.decay_rate": f"{rate:g}"} for rate in rates]
    return Offer.of(Sacrifice.NOTHING, "give a rate to keep", *changes)


def _notes(best: Candidate, searches: list[Search]) -> tuple[str, ...]:
    own = next(each for each in searches if each.found is best)
    default = own.ladder.fallback
    spec = own.ladder.spec
    notes = []
    if len(searches) > 1:
        fitting = sum(each.found is not None for each in searches)
        notes.append(
            f"Of {fitting} values that fit this step, sigma = {best.sigma:g} needs the fewest "
            "updates (estimated on seeded states)."
        )
        if any(each.timed_out for each in searches):
            notes.append("The time limit cut that choice short, so another run may differ.")
    if best.lyapunov is not default:
        why = "is too ill-conditioned"
        if default is not None and (first := own.tried[0]).max_step < spec.target.step:
            why = f"allows only {at_most(first.max_step)} s"
            if first.tuning.lambda_ > 1.001 * best.tuning.lambda_:
                why += f", though at {first.tuning.lambda_:.4g} 1/s"
        notes.append(f"The default P {why}. `etmgen design --pin` prints this one for the spec.")
    return tuple(notes)
