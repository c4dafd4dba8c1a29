"""Rules that span fields, for a plant that is given by its equations."""

import difflib
from collections.abc import Iterator, Mapping, Sequence

from etmgen.errors import Problem
from etmgen.numeric import counted
from etmgen.spec.expression import CONSTANTS
from etmgen.spec.formulas import ARGUMENT, Formula
from etmgen.spec.model import Spec
from etmgen.spec.signals import misfits, spread

MAX_STATES = 24


def plant_problems(spec: Spec) -> Iterator[Problem]:
    plant = spec.plant
    if plant.dynamics is None:
        return
    for key in ("states", "inputs"):
        if getattr(plant, key) is None:
            yield Problem(f"plant.{key}", "is missing", "list the names that dynamics uses")
    if len(plant.states or ()) > MAX_STATES:
        cause = f"a nonlinear plant may have at most {MAX_STATES}"
        yield Problem("plant.states", cause, "reduce the model, or give its A and B")


def nonlinear_problems(spec: Spec) -> Iterator[Problem]:
    lyapunov = spec.lyapunov
    true = spec.scenario.plant
    of_the_rule = {"lyapunov.alpha": lyapunov.alpha, "lyapunov.gamma": lyapunov.gamma}
    if spec.plant.dynamics is None:
        others: dict[str, object] = {
            "controller.feedback": spec.controller.feedback,
            "lyapunov.V": lyapunov.V,
        }
        others |= {"lyapunov.region": lyapunov.region, "trigger.beta": spec.trigger.beta}
        others |= {"scenario.plant.dynamics": true and true.dynamics}
        fix = "give the plant as states, inputs and dynamics, or remove this"
        yield from _given({**of_the_rule, **others}, "is for a nonlinear plant", fix)
        return
    yield from _formulas(spec)
    yield from _region(spec)
    if true:
        given: dict[str, object] = {"scenario.plant.A": true.A, "scenario.plant.B": true.B}
        given |= {"scenario.plant.Ad": true.Ad, "scenario.plant.num": true.num}
        yield from _given(given, "is for a linear plant", "give dynamics or parameters")
    if not (lyapunov.V and lyapunov.alpha and lyapunov.gamma):
        yield from _given(of_the_rule, "needs V, alpha and gamma together", "add the others")
    if spec.has_nonlinear_rule:
        yield from _unsupported(spec)
    elif spec.trigger.beta:
        yield Problem("trigger.beta", "needs a feedback or a V", "use trigger.lambda")


def _given(values: Mapping[str, object], cause: str, fix: str) -> Iterator[Problem]:
    return (Problem(key, cause, fix) for key, value in values.items() if value)


def _formulas(spec: Spec) -> Iterator[Problem]:
    states, inputs = ([signal.name for signal in each] for each in (spec.states, spec.inputs))
    for key, names, others in (("states", states, []), ("inputs", inputs, states)):
        for name in sorted({*names} & {*others, *spec.parameters}):
            cause = f"`{name}` is also a {'state' if name in others else 'parameter'}"
            yield Problem(f"plant.{key}", cause, "rename one of the two")
    true = spec.scenario.plant
    lyapunov = spec.lyapunov
    for key, formulas, count, each, names in (
        ("plant.dynamics", spec.plant.dynamics, len(states), "state", states + inputs),
        ("scenario.plant.dynamics", true and true.dynamics, len(states), "state", states + inputs),
        ("controller.feedback", spec.controller.feedback, len(inputs), "input", states),
    ):
        if formulas and len(formulas) != count:
            cause = f"has {counted(len(formulas), 'formula')}, but needs {count}"
            yield Problem(key, cause, f"give one for each {each}, in their order")
        for index, formula in enumerate(formulas or (), 1):
            yield from _unknown_names(f"{key}[{index}]", formula, names)
    for key, single, names in (
        ("lyapunov.V", lyapunov.V, states),
        ("lyapunov.alpha", lyapunov.alpha, [ARGUMENT]),
        ("lyapunov.gamma", lyapunov.gamma, [ARGUMENT]),
        ("trigger.beta", spec.trigger.beta, [ARGUMENT]),
    ):
        if single:
            yield from _unknown_names(key, single, names)


def _unknown_names(key: str, formula: Formula, known: Sequence[str]) -> Iterator[Problem]:
    for name in sorted(formula.names() - {*known, *CONSTANTS}):
        close = difflib.get_close_matches(name[:100], known, n=1)
        guess = f"did you mean `{close[0]}`? " if close else ""
        yield Problem(
            key, f"`{name}` is not known here", f"{guess}use {', '.join(known)} and parameters"
        )


def _region(spec: Spec) -> Iterator[Problem]:
    region = spec.lyapunov.region
    key = "lyapunov.region"
    example = "{" + ", ".join(f"{state.name}: [-1, 1]" for state in spec.states[:3]) + "}"
    if region is None:
        if spec.lyapunov.V:
            yield Problem(key, "is missing", f"say where V is to be checked, as in {example}")
        return
    yield from misfits(key, dict.fromkeys(region, 0.0), spec.states)
    rest = spread(spec.plant.operating_point.x, spec.states)
    for state, value in zip(spec.states, rest, strict=False):
        if state.name not in region:
            yield Problem(key, f"has no range for {state.name}", "give one for every state")
        elif not region[state.name][0] < value < region[state.name][1]:
            cause = f"does not surround the operating point, {state.name} = {value:g}"
            yield Problem(f"{key}.{state.name}", cause, "widen it, or set plant.operating_point")


def _unsupported(spec: Spec) -> Iterator[Problem]:
    trigger = spec.trigger
    lyapunov = spec.lyapunov
    linear_only = {
        "plant.C": spec.plant.C,
        "controller.setpoint": spec.controller.setpoint,
        "target.delay": spec.target.delay,
        "trigger.rule": not trigger.traits.with_nonlinear_plant,
        "trigger.sigma": trigger.sigma is None,
    }
    fix = "remove it; or remove feedback and V, and the plant is linearised with every feature"
    yield from _given(linear_only, "as given, it is not supported by the nonlinear rule", fix)
    rates = {"trigger.lambda": trigger.lambda_, "lyapunov.kappa": lyapunov.kappa}
    yield from _given(rates, "is not used by the nonlinear rule", "write trigger.beta, as in 0.5*r")
