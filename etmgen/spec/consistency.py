"""Rules that span several fields: shapes, and choices that exclude each other."""

from collections.abc import Iterator

from etmgen.errors import Problem
from etmgen.numeric import counted
from etmgen.spec.angles import wrap_problems
from etmgen.spec.controllers import choice_problems, controller_problems
from etmgen.spec.integers import integer_problems
from etmgen.spec.link import link_problems
from etmgen.spec.matrices import Rows
from etmgen.spec.model import Spec
from etmgen.spec.nonlinear import nonlinear_problems, plant_problems
from etmgen.spec.protection import protection_problems
from etmgen.spec.real_loop import real_loop_problems
from etmgen.spec.sampled import sampled_problems
from etmgen.spec.sections import Cost, Observer, TruePlant
from etmgen.spec.trigger import auto_problems, memory_and_lead_problems, with_a_rule

_FOR_AN_INTEGRATOR = (
    ". If the rest is for an integrator, as from lqi, give the states' gain as K, the gain on the "
    "integral of (setpoint - y) as Ki, and name the setpoint"
)


def inconsistencies(spec: Spec) -> list[Problem]:
    if problems := [*auto_problems(spec)]:
        return [*shape_problems(spec), *problems]
    spec = with_a_rule(spec)
    shapes = shape_problems(spec)
    others = (
        controller_problems,
        real_loop_problems,
        protection_problems,
        wrap_problems,
        nonlinear_problems,
        sampled_problems,
        memory_and_lead_problems,
        integer_problems,
        link_problems,
    )
    return [*_choices(spec), *(shapes or [each for check in others for each in check(spec)])]


def shape_problems(spec: Spec) -> list[Problem]:
    return [*plant_problems(spec)] or [*_matrices(spec)] or [*_true_order(spec)] or [*_shapes(spec)]


def _choices(spec: Spec) -> Iterator[Problem]:
    yield from choice_problems(spec.controller)
    lyapunov = spec.lyapunov
    sources = [key for key in ("P", "Q", "decay_rate", "V") if getattr(lyapunov, key) is not None]
    if len(sources) > 1:
        yield Problem("lyapunov", f"{' and '.join(sources)} each fix V", "keep only one of them")
    if lyapunov.decay_rate is None:
        return
    for key, value in (
        ("lyapunov.kappa", lyapunov.kappa),
        ("trigger.lambda", spec.trigger.lambda_),
    ):
        if value is not None:
            yield Problem(key, "decay_rate already sets the rate", "remove one of the two")


def _matrices(spec: Spec) -> Iterator[Problem]:
    if spec.plant.A is None or spec.plant.B is None:
        return
    n, columns = _shape(spec.plant.A)
    rows, m = _shape(spec.plant.B)
    A, B = ("Ad", "Bd") if spec.plant.Ad else ("A", "B")
    if n != columns:
        yield Problem("plant.A", f"must be square, but is {n}x{columns}", "write one row per state")
    elif rows != n:
        cause = f"is {rows}x{m}, but {A} is {n}x{n}, so {B} needs {counted(n, 'row')}"
        yield Problem(f"plant.{B}", cause, "write one row per state and one column per input")


def _true_order(spec: Spec) -> Iterator[Problem]:
    true = spec.scenario.plant
    if true and true.den and true.A and len(true.A) != len(spec.states):
        cause = f"it has degree {len(true.A)}, but plant.den has degree {len(spec.states)}"
        yield Problem("scenario.plant.den", cause, "give the two the same degree")


def _shapes(spec: Spec) -> Iterator[Problem]:
    A = spec.plant.A
    B = spec.plant.B
    n, m = (len(A), len(B[0])) if A and B else (len(spec.states), len(spec.inputs))
    lqr = spec.controller.lqr or spec.controller.dlqr
    initial = spec.scenario.initial
    weights = "controller.lqr" if spec.controller.lqr else "controller.dlqr"
    plant = f"the plant has {counted(n, 'state')} and {counted(m, 'input')}"
    observer = spec.observer or Observer()
    true = spec.scenario.plant or TruePlant()
    p = len(spec.plant.C or ()) or n
    cost = spec.cost or Cost()
    for key, matrix, wanted, layout in (
        ("plant.C", spec.plant.C, (p, n), "one row per measurement, one column per state"),
        ("observer.L", observer.L, (n, p), "one row per state, one column per measurement"),
        ("observer.process_noise", observer.process_noise, (n, n), "as A"),
        ("observer.measurement_noise", observer.measurement_noise, (p, p), "one per row of C"),
        ("scenario.plant.A", true.A, (n, n), "as plant.A"),
        ("scenario.plant.B", true.B, (n, m), "as plant.B"),
        ("controller.K", spec.controller.K, (m, n), "one row per input, one column per state"),
        ("controller.Ki", spec.controller.Ki, (m, m), "one row per input, one column per setpoint"),
        (f"{weights}.Q", lqr.Q if lqr else None, (n, n), "one row and column per state"),
        (f"{weights}.R", lqr.R if lqr else None, (m, m), "one row and column per input"),
        ("cost.Q", cost.Q, (n, n), "one row and column per state"),
        ("cost.R", cost.R, (m, m), "one row and column per input"),
        ("lyapunov.P", spec.lyapunov.P, (n, n), "one row and column per state"),
        ("lyapunov.Q", spec.lyapunov.Q, (n, n), "one row and column per state"),
        ("scenario.initial", initial, (len(initial or ()), n), "one row per run"),
    ):
        if matrix is not None and _shape(matrix) != wanted:
            cause = "is {}x{}, but {}".format(*_shape(matrix), plant)
            fix = "make it {}x{}: {}".format(*wanted, layout)
            if key in ("controller.K", f"{weights}.Q") and len(matrix[0]) == n + m:
                cause += f", so it has {counted(m, 'column')} too many"
                fix += _FOR_AN_INTEGRATOR
            yield Problem(key, cause, fix)
    for key, poles in (("controller", spec.controller.poles), ("observer", observer.poles)):
        if poles is not None and len(poles) != n:
            cause = f"lists {counted(len(poles), 'pole')}, but {plant}"
            yield Problem(f"{key}.poles", cause, "give one pole per state")


def _shape(matrix: Rows) -> tuple[int, int]:
    return len(matrix), len(matrix[0])
