"""Runs the steps of a design in order."""

import math
import warnings

import numpy as np

from etmgen.design import paper
from etmgen.design.fixed_step import FixedStep
from etmgen.design.gain import find_gain
from etmgen.design.held_loop import HeldLoop
from etmgen.design.intervals import first_loss
from etmgen.design.lyapunov import find_lyapunov
from etmgen.design.result import Design
from etmgen.design.tuning import tune
from etmgen.errors import InputError
from etmgen.spec import Spec
from etmgen.spec.model import Target

_NOTABLE_MARGIN = 0.01


def make_design(spec: Spec) -> Design:
    """Design the trigger for a spec. Raises InputError if no guarantee can be built on it."""
    return _guarded(spec, needs_target=True)


def make_ideal_design(spec: Spec) -> Design:
    """For the continuous rule, which has no step: a target that does not fit is replaced."""
    return _guarded(spec, needs_target=False)


def _guarded(spec: Spec, needs_target: bool) -> Design:
    try:
        # The solvers' doubts are not passed on, because each of their results is checked.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="raise", under="ignore"):
            return _design(spec, needs_target)
    except InputError as error:
        raise spec.locate(error) from None
    except (ArithmeticError, ValueError) as error:
        refusal = InputError.at(
            "plant",
            f"its numbers are too far apart to compute with ({error})",
            "choose units that bring the entries, the gain and the step nearer to 1",
        )
        raise spec.locate(refusal) from error


def _design(spec: Spec, needs_target: bool) -> Design:
    A, B = np.array(spec.plant.A), np.array(spec.plant.B)
    rule, sigma = spec.trigger.rule, spec.trigger.sigma
    gain = find_gain(A, B, spec.controller)
    K = gain.K
    lyapunov = find_lyapunov(A + B @ K, spec.lyapunov, sigma)
    norms = paper.Norms.of(A, B @ K, lyapunov)
    tuning = tune(spec, lyapunov, norms.a)

    loop = HeldLoop(B, K, lyapunov, rule, sigma, tuning.lambda_)
    longest = first_loss(loop, 0.0)
    fixed_step = FixedStep(A, B, K, lyapunov, spec.trigger, tuning, loop, longest.time)
    if not needs_target and not fixed_step.fits(spec.target.step, spec.target.precision):
        roomy = Target(step=min(longest.time / 2, 1 / tuning.lambda_), precision="float64")
        spec = spec.model_copy(update={"target": roomy})
    constants = fixed_step.fit(spec.target)
    rule_theta = {"dynamic": tuning.theta, "static": math.inf, "envelope": 0.0}[rule]
    shortest = first_loss(loop, rule_theta) if rule_theta else longest

    direction = lyapunov.inverse_root @ shortest.direction
    cost_bound = {
        "dynamic": paper.cost_bound(sigma, tuning.kappa, lyapunov.chi, tuning.theta),
        "static": 1 / (1 - sigma),
        "envelope": lyapunov.chi / tuning.lambda_,
    }[rule]
    notes = gain.notes + tuning.notes
    if not loop.input_acts:
        notes += ("BK = 0: the plant decays by itself, and no update can change its course.",)
    if (margin := constants.increment.margin) > _NOTABLE_MARGIN:
        notes += (
            f"The rounding margin takes {100 * margin:.2g}% or more of what a fresh input earns, "
            "so the C updates more often than the exact rule.",
        )
    return Design(
        spec=spec,
        A=A,
        B=B,
        K=K,
        P=lyapunov.P,
        Q=lyapunov.Q,
        gain_source=gain.source,
        lyapunov_source=lyapunov.source,
        sigma=sigma,
        kappa=tuning.kappa,
        chi=lyapunov.chi,
        lambda_=tuning.lambda_,
        theta=tuning.theta,
        eta0=tuning.eta0,
        a=norms.a,
        b=norms.b,
        p=norms.p,
        q=norms.q,
        tau_static=paper.tau_static(norms, sigma),
        tau_dynamic=paper.tau_dynamic(norms, sigma, tuning.lambda_, tuning.theta),
        tau_exact=shortest.time,
        max_step=longest.time,
        cost_bound=cost_bound,
        tight_cost_bound=None if rule == "envelope" else 1 / (1 - sigma),
        decay_rate=tuning.lambda_ if tuning.decays else None,
        worst_direction=direction * np.sign(direction[np.argmax(abs(direction))]) + 0.0,
        notes=notes,
        constants=constants,
    )
