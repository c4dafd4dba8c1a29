"""The same scenario under other rules, sigmas and thetas."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from etmgen.design import Design, as_linear
from etmgen.design.certificates.sampled.search import needs_solver
from etmgen.errors import InputError
from etmgen.experiments.parallel import map_jobs
from etmgen.numeric import at_most
from etmgen.progress import Stages, unshown
from etmgen.rules import RULES, RuleTraits
from etmgen.sim.samples import Statistics
from etmgen.sim.simulation import Simulation
from etmgen.spec import RuleName, Spec
from etmgen.spec.link import link_problems
from etmgen.spec.sections import Trigger
from etmgen.synthesis.tuning import default_theta

SIGMAS = (0.01, 0.1, 0.3, 0.5)
# Where a design takes seconds: a semidefinite program, or the checks of a nonlinear rule.
SOLVED_SIGMAS = (0.1, 0.3)
THETAS_IN_TIME_CONSTANTS = (0, 0.1, 1, 10)
# Each setting may need a P of its own, and there are about thirty.
SEARCH_SECONDS = 5.0
CERTIFICATE_SECONDS = 30.0


@dataclass(frozen=True)
class Setting:
    rule: RuleName
    sigma: float
    theta: float | None = None
    """None is `auto`, and also stands for the rules that have no theta."""

    @property
    def traits(self) -> RuleTraits:
        return RULES[self.rule]

    @classmethod
    def of(cls, design: Design) -> "Setting":
        theta = design.spec.trigger.theta if design.traits.has_eta else None
        return cls(design.rule, design.sigma, theta)

    def put_into(self, trigger: Trigger) -> Trigger:
        width = trigger.deadband if self.traits.has_width else None
        return trigger.model_copy(update=vars(self) | {"deadband": width})


@dataclass(frozen=True)
class Outcome:
    setting: Setting
    theta: float | None
    """The value that was used."""
    decay_rate: float | None
    """Or the factor of a bound that is not exponential."""
    statistics: Statistics
    score: float | None
    """The cost by which to compare. None if a run diverged."""

    @property
    def lacks_guarantee(self) -> bool:
        """A deadband has one, though not of a rate."""
        return self.decay_rate is None and self.setting.traits.rests_on_v

    @property
    def shown_rate(self) -> float | None:
        """As it is printed: three digits, rounded down because it is a guarantee."""
        return None if self.decay_rate is None else float(at_most(self.decay_rate * (1 + 1e-12), 3))

    @property
    def shown_cost(self) -> float:
        return math.inf if self.score is None else float(f"{self.score:.3g}")


@dataclass(frozen=True)
class Refused:
    setting: Setting
    reason: str


def round_thetas(design: Design, time_constants: Sequence[float]) -> list[float]:
    """The filter's own time scale is 1/lambda. One digit is enough for a value to be typed."""
    return [float(f"{count / design.lambda_:.1g}") for count in time_constants]


def is_slow_to_design(design: Design) -> bool:
    """Whether a design for another sigma takes seconds."""
    if design.spec.has_nonlinear_rule or design.spec.sends == "measurement":
        return True
    return design.kind == "sampled" and needs_solver(as_linear(design).loop.closed)


def rules_of(design: Design) -> list[RuleName]:
    """Those with a sigma that its link can take."""
    names = [name for name, rule in RULES.items() if rule.rests_on_v and design.can_have(rule)]
    specs = {name: design.spec.changed("trigger", rule=name) for name in names}
    return [rule for rule, spec in specs.items() if not any(link_problems(spec))]


def default_sigmas(design: Design) -> Sequence[float]:
    return SOLVED_SIGMAS if is_slow_to_design(design) else SIGMAS


def settings_around(
    design: Design, sigmas: Sequence[float] = (), thetas: Sequence[float] = ()
) -> list[Setting]:
    """The design's own setting is always among them."""
    own = Setting.of(design)
    values = {*(thetas or round_thetas(design, THETAS_IN_TIME_CONSTANTS)), own.theta, None}
    auto = default_theta(design.a, design.lambda_)
    ordered = sorted(values, key=lambda theta: auto if theta is None else theta)
    rules = rules_of(design)
    return ([own] if own.traits.has_width else []) + [
        setting
        for sigma in sorted({*(sigmas or default_sigmas(design)), own.sigma})
        for setting in (
            Setting("envelope", sigma),
            *(Setting("dynamic", sigma, theta) for theta in ordered),
            Setting("static", sigma),
        )
        if setting.rule in rules
    ]


def sweep(
    simulation: Simulation, settings: Sequence[Setting], stages: Stages = unshown
) -> list[Outcome | Refused]:
    own = Setting.of(simulation.design)
    bases: dict[float, Simulation | str] = {}
    if simulation.design.kind == "sampled":
        # It has one certificate for each sigma.
        sigmas = {setting.sigma for setting in settings if setting != own}
        sigmas = sigmas if own.traits.has_width else sigmas - {own.sigma}
        with stages("designing for other sigmas") as progress:
            found = map_jobs(partial(at_sigma, simulation), sorted(sigmas), progress)
        bases = dict(zip(sorted(sigmas), found, strict=True))
    jobs = [(simulation if s == own else bases.get(s.sigma, simulation), s) for s in settings]
    with stages("comparing") as progress:
        return map_jobs(_try_retuned, jobs, progress)


def at_sigma(simulation: Simulation, sigma: float) -> Simulation | str:
    """Or why there is no design."""
    if sigma == simulation.design.sigma and simulation.design.traits.rests_on_v:
        return simulation
    try:
        spec = _spec_with(simulation, Setting("dynamic", sigma), CERTIFICATE_SECONDS)
        return simulation.with_spec(spec)
    except InputError as error:
        return error.problems[0].cause


def _try_retuned(job: tuple[Simulation | str, Setting]) -> Outcome | Refused:
    base, setting = job
    return Refused(setting, base) if isinstance(base, str) else try_setting(base, setting)


def _spec_with(simulation: Simulation, setting: Setting, seconds: float) -> Spec:
    spec = simulation.design.spec
    spec = spec.model_copy(update={"trigger": setting.put_into(spec.trigger)})
    return spec.changed("lyapunov", time_limit=min(spec.lyapunov.time_limit, seconds))


def try_setting(simulation: Simulation, setting: Setting) -> Outcome | Refused:
    """Exactly what the user would get by writing that setting into the spec."""
    spec = _spec_with(simulation, setting, SEARCH_SECONDS)
    own = Setting.of(simulation.design)
    retune = setting.sigma == own.sigma
    try:
        varied = simulation if setting == own else simulation.with_spec(spec, retune)
    except InputError as error:
        return Refused(setting, error.problems[0].cause)
    theta = varied.design.theta if setting.traits.has_eta else None
    statistics = varied.run()
    bound = varied.design.bound
    return Outcome(
        setting, theta, bound.factor if bound else None, statistics, varied.score(statistics)
    )


def along_theta(outcomes: Sequence[Outcome | Refused], sigma: float) -> list[Outcome]:
    """The dynamic rule by rising theta, and then its limit, the static rule."""
    found = [
        outcome
        for outcome in outcomes
        if isinstance(outcome, Outcome)
        and outcome.setting.sigma == sigma
        and outcome.setting.traits.rests_on_v
        and not outcome.setting.traits.restarts
    ]
    return sorted(found, key=lambda outcome: math.inf if outcome.theta is None else outcome.theta)
