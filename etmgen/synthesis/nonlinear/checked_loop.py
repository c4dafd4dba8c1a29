"""The closed loop that a nonlinear spec describes: its own parts, and the linear design's."""

from dataclasses import dataclass, replace

import numpy as np

from etmgen.errors import InputError
from etmgen.model import matrices
from etmgen.model.nonlinear import dynamics
from etmgen.model.nonlinear.dynamics import Dynamics, converted
from etmgen.model.nonlinear.evaluation import compiled
from etmgen.model.nonlinear.symbolic import Expr, to_sympy
from etmgen.model.system import System
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.signals import spread
from etmgen.synthesis.gain import find_gain
from etmgen.synthesis.lyapunov import default_lyapunov, given_lyapunov
from etmgen.synthesis.nonlinear import claims, linearise, singularities
from etmgen.synthesis.nonlinear.claims import Claim
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.nonlinear.discontinuities import with_seeds
from etmgen.synthesis.nonlinear.levels import Levels, find_levels
from etmgen.synthesis.nonlinear.sampling import Box, least_on_boundary
from etmgen.synthesis.nonlinear.visits import Visits

# With no region, V is examined until a state is this many times 1, or its operating value, away.
_DEFAULT_REACH = 100.0


@dataclass(frozen=True, eq=False)
class Equilibrium:
    plant: Dynamics
    x: Array
    u: Array
    box: Box
    equilibrium: Claim
    wiring: Wiring
    feedback: tuple[Expr, ...]
    """The spec's own. Empty if it has none."""

    def model(self, K: Array, P: Array) -> ClosedLoop:
        feedback = linearise.linear_feedback(self.plant, self.x, self.u, K)
        level = linearise.quadratic_level(self.plant, self.x, P)
        return ClosedLoop(self.plant, tuple(self.x), feedback, level)


@dataclass(frozen=True, eq=False)
class CheckedLoop:
    model: ClosedLoop
    point: Equilibrium
    system: System
    region: Box
    levels: Levels
    claims: tuple[Claim, ...]
    gain_source: str
    lyapunov_source: str
    P: Array | None = None
    decreasing_level: float | None = None
    """Both only where V comes from the linearisation."""


def operating_point(spec: Spec) -> Equilibrium:
    plant = Dynamics.of(spec)
    x = np.array(spread(spec.plant.operating_point.x, spec.states))
    reach = _DEFAULT_REACH * np.maximum(abs(x), 1.0)
    box = Box(x - reach, x + reach, x)
    nearby = reach / _DEFAULT_REACH / 10
    if region := spec.lyapunov.region:
        low, high = np.array([region[state.name] for state in spec.states]).T
        box = Box(low, high, x)
        nearby = box.size / 10
    if feedback := converted(spec.controller.feedback or (), plant.x, "controller.feedback"):
        u = compiled(feedback, plant.x)(x)
        given = spec.plant.operating_point.u
        if given is not None and not np.allclose(u, spread(given, spec.inputs), rtol=1e-6):
            cause = f"the feedback gives {dynamics.spell_point(plant.u, u)} there"
            raise InputError.at("plant.operating_point.u", cause, "remove it")
    else:
        u = linearise.resting_input(plant, spec, x)
    claim = claims.check_equilibrium(plant, x, u, nearby)
    return Equilibrium(plant, x, u, box, claim, Wiring.of(spec, x, u), feedback)


def close_loop(spec: Spec, log: Visits) -> CheckedLoop:
    point = operating_point(spec)
    plant = point.plant
    given = spec.lyapunov
    if feedback := point.feedback:
        A, B = plant.jacobians(point.x, point.u)
        K = dynamics.jacobian(feedback, plant.x, point.x)
        gain_source = "the given feedback"
    else:
        A, B = linearise.linearised(plant, point.x, point.u)
        gain = find_gain(A, B, spec.controller)
        K = gain.K
        gain_source = f"{gain.source}, for the linearised plant"
        feedback = linearise.linear_feedback(plant, point.x, point.u, K)
    system = System(*(np.nan_to_num(M, posinf=0.0, neginf=0.0) for M in (A, B, K)))
    model = ClosedLoop(plant, tuple(point.x), feedback, None, log=log)
    if given.V is None:
        return _with_quadratic_level(spec, model, point, system)

    names = {state.name: symbol for state, symbol in zip(spec.states, plant.x, strict=True)}
    model = replace(
        model,
        level=to_sympy(given.V, names, "lyapunov.V"),
        alpha=dynamics.comparison_function(given.alpha, "lyapunov.alpha"),
        gamma=dynamics.comparison_function(given.gamma, "lyapunov.gamma"),
    )
    region = with_seeds(model, point.box)
    singularities.check_level_defined(model, region)
    positive = claims.check_positive(model, region)
    top = least_on_boundary(model.V, region) * log.caution
    checked = _check(model, region, top)
    levels = find_levels(spec, model, region, top, point.wiring.limits)
    # Again in the box around the level set, which can be far smaller than the region.
    singularities.check_loop_defined(model, levels.box, levels.top)
    if positive.standing != "proved":
        claims.check_positive(model, levels.box)
    if any(claim.standing != "proved" for claim in checked):
        checked = _check(model, levels.box, levels.top)
    singularities.check_no_unstable_pole(A + B @ K)
    every = (point.equilibrium, positive, *checked)
    return CheckedLoop(model, point, system, region, levels, every, gain_source, "given")


def _check(model: ClosedLoop, box: Box, level: float) -> list[Claim]:
    singularities.check_loop_defined(model, box, level)
    if model.alpha is None:
        return [claims.check_decrease(model, box, level)]
    functions = (model.alpha, "lyapunov.alpha"), (model.gamma, "lyapunov.gamma")
    rising = [claims.check_k_infinity(function, key) for function, key in functions]
    return [*rising, claims.check_iss(model, box, level)]


def _with_quadratic_level(
    spec: Spec, model: ClosedLoop, point: Equilibrium, system: System
) -> CheckedLoop:
    if not matrices.is_stable(system.closed):
        pole = matrices.spell_pole(matrices.slowest_pole(system.closed))
        cause = f"the linearised closed loop is not stable: it has a pole at {pole}"
        fix = "correct the feedback; if it works through higher powers, give lyapunov.V"
        raise InputError.at("controller.feedback", cause, fix)
    lyapunov = given_lyapunov(system.closed, spec.lyapunov) or default_lyapunov(
        system.closed, spec.lyapunov, spec.trigger.fixed_sigma
    )
    if lyapunov is None:
        raise InputError.at("lyapunov", "the default P is too ill-conditioned", "give P or V")
    P = lyapunov.P
    model = replace(model, level=linearise.quadratic_level(model.plant, point.x, P))
    largest = linearise.decreasing_level(model, P, linearise.level_within(P, point.box))
    # At the edge of the largest set V barely falls, which would leave the rule nothing to spend.
    level = largest and linearise.decreasing_level(model, P, largest, lyapunov.kappa / 2)
    if not level:
        cause = "the V of the linearised loop does not fall on any level set, however small"
        fix = "give lyapunov.V; a term such as sign(x) is lost in the linearisation"
        raise InputError.at("lyapunov", cause, fix)
    region = with_seeds(model, linearise.box_around(model, P, level))
    levels = find_levels(spec, model, region, level, point.wiring.limits)
    singularities.check_loop_defined(model, levels.box, levels.top)
    decreases = Claim("V decreases", "checked numerically", claims.in_level_set(level))
    every = point.equilibrium, decreases
    sources = "the given feedback", f"e'Pe with P {lyapunov.source}, from the linearised loop"
    return CheckedLoop(model, point, system, region, levels, every, *sources, P, largest)
