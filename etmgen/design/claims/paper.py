"""The claims and the figures of the paper's design."""

import math
from collections.abc import Iterator

import numpy as np

from etmgen.design.claims.any_plant import on_any_plant
from etmgen.design.claims.continuous import linearised_region, of_the_continuous_rule
from etmgen.design.claims.decay import paper_decay
from etmgen.design.claims.disturbances import observer_start
from etmgen.design.claims.equations import equations
from etmgen.design.claims.faults import linear_faults
from etmgen.design.claims.features import feature_guarantees, unprinted_guarantees
from etmgen.design.claims.guarantee import Wording, in_order
from etmgen.design.claims.late_updates import with_late_updates
from etmgen.design.claims.linear_text import (
    MOST_PRINTED_STATES,
    arithmetic_assumptions,
    definitions,
    feature_figures,
    model_text,
    trigger_text,
)
from etmgen.design.common import statement
from etmgen.design.linear.views import LinearDesign
from etmgen.numeric import Array, at_least, at_most


def linear_wording(design: LinearDesign) -> Wording:
    spec = design.spec
    wiring = design.wiring
    interval = design.tau_dynamic if design.traits.has_eta else design.tau_static
    claims = [
        paper_decay(design),
        linear_faults(design),
        *on_any_plant(design),
        *feature_guarantees(design),
        *observer_start(design),
        *linearised_region(design),
        *of_the_continuous_rule(design, interval),
    ]
    matrices = {name: getattr(design, name) for name in "ABKPQ"}
    if spec.observer:
        matrices |= {"C": wiring.C, "L": design.loop.estimator.L}
    wording = Wording(
        guarantees=in_order(claims),
        unprinted=unprinted_guarantees(design),
        assumptions=[
            *statement.loop_assumptions(spec, wiring, model_text(design)),
            *arithmetic_assumptions(design),
        ],
        figures=[*_figures(design)],
        main_figures=("P", "Q", "trigger", "intervals"),
        matrices=matrices,
        equations=equations(design),
        continuous_rule_applies=not (spec.features or design.lead),
        paper_interval=interval,
    )
    return with_late_updates(design, wording)


def _figures(design: LinearDesign) -> Iterator[tuple[str, str]]:
    intervals = f"tau_static = {_time(design.tau_static)}, "
    if design.traits.has_eta:
        intervals += f"tau_dynamic = {_time(design.tau_dynamic)}, "
    cost = f"cost_bound = {at_least(design.cost_bound)} (the paper's)"
    if design.tight_cost_bound:
        cost += f", tight_cost_bound = {at_least(design.tight_cost_bound)}"
    yield "P", f"{design.lyapunov_source}; {definitions(design)}"
    rates = f"kappa = {design.kappa:.4g} 1/s, chi = {design.chi:.4g} 1/s"
    yield "Q", f"{_weight_text(design.Q)}; {rates}"
    yield (
        "norms",
        f"a = {design.a:.4g} 1/s, b = {design.b:.4g} 1/s, p = {design.p:.4g}, q = {design.q:.4g}",
    )
    yield "trigger", trigger_text(design)
    yield "step", f"{design.step:.15g} s; max_step = {_time(design.max_step)}"
    # An offer can come near to the rule's edge, so the next update may follow at once.
    if not design.lead:
        intervals += f"tau_exact = {_time(design.tau_exact)}"
        yield "intervals", f"{intervals}. These bound the paper's continuous rule, not the C."
    yield "cost", cost
    yield from feature_figures(design)


def _weight_text(Q: Array) -> str:
    if len(Q) > MOST_PRINTED_STATES:
        return "Q is in the design record"
    # What is rounding beside the diagonal shows as zero.
    is_notable = abs(Q) > 1e-9 * np.sqrt(abs(np.outer(Q.diagonal(), Q.diagonal())))
    return f"Q = {statement.matrix_text(np.where(is_notable, Q, 0.0))}"


def _time(bound: float) -> str:
    return "unbounded" if math.isinf(bound) else f"{at_most(bound)} s"
