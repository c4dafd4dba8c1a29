"""Runs the steps of a design in order."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from etmgen.design.advice import Trials, with_tried_fixes
from etmgen.design.auto.choice import any_design, chosen_design
from etmgen.design.certificates.base import Certified
from etmgen.design.certificates.deadband.certify import certify_deadband
from etmgen.design.certificates.paper.certificate import PaperCertificate
from etmgen.design.certificates.paper.certify import certify_paper
from etmgen.design.certificates.sampled.certify import certify_sampled, retuned
from etmgen.design.common.design import Design
from etmgen.design.fallback import papers_or_sampled
from etmgen.design.integer.build import in_integers, needed_widening
from etmgen.design.linear.build import linear_design
from etmgen.design.linear.design import FeedbackDesign, as_linear
from etmgen.design.linear.views import SampledDesign
from etmgen.design.link.build import with_link
from etmgen.design.plant_notes import plant_notes
from etmgen.design.search.budget import Budget
from etmgen.design.spec_warnings import discrete_warnings
from etmgen.errors import InputError
from etmgen.formats import FloatFormat, PrecisionLimit
from etmgen.model.log_replay import replay_of
from etmgen.progress import Progress, silent
from etmgen.spec import Spec
from etmgen.spec.editing import Editor, written_time_limit
from etmgen.spec.names import name_notes
from etmgen.spec.sampled import papers_own
from etmgen.spec.sections import OperatingPoint
from etmgen.spec.usual_offers import wider_float
from etmgen.spec.written import UnreadSpec


def make_design(spec: Spec) -> Design:
    """Design the trigger for a spec. Raises InputError if no guarantee can be built on it."""
    return build_design(spec)


def build_design(
    spec: Spec,
    progress: Progress = silent,
    *,
    ideal: bool = False,
    advise: bool = True,
    like: Design | None = None,
) -> Design:
    """`ideal` is for the continuous rule: a target that does not fit is then replaced.

    Without `advise`, a refusal comes sooner, because it tries no other settings.
    `like` differs only in the rule and theta, so a sampled design takes over its certificate.
    """
    misreadings = discrete_warnings(spec)
    budget = Budget(spec.lyapunov.time_limit, progress)
    try:
        if spec.trigger.has_auto:
            with _refusing_what_cannot_be_computed(spec), np.errstate(all="ignore"):
                design: Design = chosen_design(spec, partial(_candidate, budget, advise))
        else:
            design = _checked_design(spec, budget, ideal, advise, like)
        replay = replay_of(spec, design.wiring)
    except InputError as error:
        has_offers = any(problem.offers for problem in error.problems)
        trials = _trials(spec, progress, ideal) if advise and has_offers else None
        raise _refusal(spec, with_tried_fixes(error, trials), misreadings) from error.__cause__
    misreadings = spec.reading_notes + misreadings
    of_log = replay.notes if replay else ()
    notes = (*design.notes, *of_log, *plant_notes(design), *name_notes(spec.name), *misreadings)
    return replace(design, notes=notes, warnings=misreadings)


def advise_on_reading(error: UnreadSpec) -> InputError:
    """The refusal of a spec that could not be read, with its fixes tried."""
    seconds = written_time_limit(error.written)
    return with_tried_fixes(error, Trials(Editor(error.written), _tried_design, seconds, silent))


def _trials(spec: Spec, progress: Progress, ideal: bool) -> Trials | None:
    """None if the spec cannot be read again, as when a file that it names has gone."""
    if spec.written is None:
        return None
    try:
        editor = Editor(spec.written, spec)
    except InputError:
        return None
    return Trials(editor, partial(_tried_design, ideal=ideal), spec.lyapunov.time_limit, progress)


def _tried_design(spec: Spec, budget: Budget, ideal: bool = False) -> Design:
    """Only to see whether it designs."""
    if spec.trigger.has_auto:
        return any_design(spec, partial(_candidate, budget, False))
    return _checked_design(spec, budget, ideal)


def _candidate(
    budget: Budget, advise: bool, spec: Spec, like: FeedbackDesign | None
) -> FeedbackDesign:
    return as_linear(_checked_design(spec, budget.renewed(like is None), False, advise, like))


def _checked_design(
    spec: Spec,
    budget: Budget,
    ideal: bool = False,
    advise: bool = False,
    like: Design | None = None,
) -> Design:
    """However it fails, it raises an InputError, whose offers have not been tried."""
    with _refusing_what_cannot_be_computed(spec), np.errstate(all="raise", under="ignore"):
        design = _design(spec, budget, ideal, advise, like)
        return with_link(design, budget) if spec.link else design


@contextmanager
def _refusing_what_cannot_be_computed(spec: Spec) -> Iterator[None]:
    try:
        # The solvers' warnings are not passed on, because each of their results is checked.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except PrecisionLimit as limit:
        format = FloatFormat(spec.target.precision)
        raise limit.refusal(format, limit.remedy, wider_float(spec)) from None
    except (ArithmeticError, ValueError) as error:
        raise InputError.at(
            "plant",
            f"its numbers are too far apart to compute with ({error})",
            "choose units that bring the entries, the gain and the step nearer to 1",
        ) from error


def _refusal(spec: Spec, error: InputError, misreadings: tuple[str, ...]) -> InputError:
    """A misread spec is the likelier cause, so that comes before any other advice."""
    first, *others = error.problems
    fix = " Otherwise: ".join([" ".join(misreadings), first.fix]) if misreadings else first.fix
    return spec.locate(InputError(replace(first, fix=fix), *others))


def _design(spec: Spec, budget: Budget, ideal: bool, advise: bool, like: Design | None) -> Design:
    if spec.target.precision == "int16":
        return _integer_design(spec, budget, advise, like)
    if spec.plant.dynamics:
        return _of_dynamics(spec, budget, ideal, advise)
    return linear_design(_certified(spec, budget, ideal, advise, like))


def _certified(
    spec: Spec, budget: Budget, ideal: bool, advise: bool, like: Design | None
) -> Certified:
    if spec.trigger.traits.has_width:
        return certify_deadband(spec, proves=not budget.is_draft)
    if isinstance(like, SampledDesign):
        return retuned(like.certificate, spec)
    if spec.sampled_keys:
        return certify_sampled(spec, budget)
    return papers_or_sampled(spec, budget, ideal, advise)


def _integer_design(spec: Spec, budget: Budget, advise: bool, like: Design | None) -> Design:
    """The sampled design bounds rounding more tightly, so it stands in where the paper's fails."""
    real = spec.changed("target", precision="float64")
    if spec.trigger.traits.has_width:
        # A width that a refusal offers must leave room for the integers' rounding.
        certified = certify_deadband(real, checks_widths=False, proves=not budget.is_draft)
        return in_integers(linear_design(certified), spec)
    design = linear_design(_certified(real, budget, False, advise, like))
    if design.kind == "sampled" or papers_own(spec):
        return in_integers(design, spec)
    with suppress(InputError):
        return in_integers(design, spec, may_be_finest=False)
    note = "In int16 the paper's design would need more bits, so this is the sampled design."
    try:
        sampled = linear_design(certify_sampled(real, budget.renewed()))
        return in_integers(replace(sampled, notes=(note, *sampled.notes)), spec)
    except InputError as error:
        of_sampled = error
    try:
        return in_integers(design, spec)
    except InputError as refusal:
        raise min(refusal, of_sampled, key=needed_widening) from None


def _of_dynamics(spec: Spec, budget: Budget, ideal: bool, advise: bool) -> Design:
    # These import sympy, which takes a while.
    from etmgen.design.nonlinear import build
    from etmgen.synthesis.nonlinear import checked_loop, linearise

    with np.errstate(all="ignore"):
        if spec.has_nonlinear_rule:
            return build.design_nonlinear(spec, ideal, advise)
        point = checked_loop.operating_point(spec)
        A, B = linearise.linearised(point.plant, point.x, point.u)
    resting = OperatingPoint(x=tuple(point.x), u=tuple(point.u))
    linear = spec.changed("plant", A=A.tolist(), B=B.tolist(), operating_point=resting)
    design = linear_design(certify_paper(linear, budget, ideal, advise))
    P = design.quadratic.P
    with np.errstate(all="ignore"):
        most = linearise.level_within(P, point.box)
        level = linearise.decreasing_level(point.model(design.K, P), P, most)
    assert isinstance(design.certificate, PaperCertificate)
    certificate = replace(design.certificate, decreasing_level=level)
    return replace(design, spec=spec, certificate=certificate)
