"""Adds the link's ends to a design."""

import math
from dataclasses import replace

import numpy as np

from etmgen.design.common.design import Design
from etmgen.design.common.link import Link, Sender, Share
from etmgen.design.linear.design import FeedbackDesign, as_linear
from etmgen.design.link.shares import split_increment
from etmgen.design.link.timeout import timeout_notes, timeout_ticks
from etmgen.design.link.waits import late_update_notes
from etmgen.design.search.budget import Budget, OutOfTime
from etmgen.errors import InputError
from etmgen.formats import FloatFormat
from etmgen.numeric import Array
from etmgen.spec.signals import spread
from etmgen.step.constants import rounded_constants, with_tolerance
from etmgen.step.controllers import feedback_of
from etmgen.step.deadband import every_tick
from etmgen.step.linear import LinearStep
from etmgen.step.link import nodes, receiver
from etmgen.step.ports import Ports
from etmgen.synthesis.certificate import RuleForms

_MOST_SHARED_STATES = 24


def with_link(design: Design, budget: Budget) -> Design:
    spec = design.spec
    counts = design.counts
    wiring = design.wiring
    assert spec.link
    own_wiring = counts.in_counts(wiring) if counts else wiring
    if spec.link.sends == "measurement":
        design, senders = _with_nodes(as_linear(design), budget)
        given = [(each.node, each.rows, each.program) for each in senders]
        end = receiver.of_measurements(
            design.program, own_wiring, given, [each.name for each in spec.outputs]
        )
    else:
        senders = [Sender("", design.program)]
        end = receiver.of_inputs(design.program, own_wiring)

    safe = None
    if spec.link.safe_input is not None:
        safe = np.array(spread(spec.link.safe_input, spec.inputs))
        safe = counts.of_input(safe) if counts else safe
        safe = np.clip(safe, *(own_wiring.limits or (-np.inf, np.inf)))
    timeout = timeout_ticks(design)
    link = Link(
        spec.link.sends,
        design.precision,
        tuple(senders),
        end,
        timeout,
        wiring.silent_ticks,
        safe,
        spec.reports_faults,
        wiring.repeats,
    )
    notes = (*design.notes, *timeout_notes(design, link), *late_update_notes(design))
    return replace(design, link=link, notes=notes)


def _with_nodes(design: FeedbackDesign, budget: Budget) -> tuple[Design, list[Sender]]:
    spec = design.spec
    counts = design.counts
    assert spec.link
    names = [signal.name for signal in spec.outputs]
    given = spec.link.nodes or {"": spec.outputs}
    rows = {node: tuple(names.index(s.name) for s in signals) for node, signals in given.items()}
    if design.traits.rests_on_v:
        return _with_shares(design, rows, budget)
    of_loop = design.parts.feedback.ports
    senders = []
    widths = design.band.widths
    if counts:
        widths = widths / counts.per_sample
        if design.memory_share == 1:
            widths = np.rint(widths)
    else:
        widths = np.array([of_loop.format.rounded_down(width) for width in widths])
    for node, own in rows.items():
        ports = _ports(design, node, own)
        program = nodes.deadband_node(ports, widths[[*own]], design.memory_share)
        senders.append(Sender(node, program, own, widths=tuple(design.band.widths[[*own]])))
    return design, senders


def _ports(design: FeedbackDesign, node: str, rows: tuple[int, ...]) -> nodes.NodePorts:
    wiring = design.counts.in_counts(design.wiring) if design.counts else design.wiring
    sample = design.program.sample
    limit = design.sample_limit
    return nodes.NodePorts(design.parts.feedback.ports.spec, sample, limit, wiring, node, rows)


def _with_shares(
    design: FeedbackDesign, rows: dict[str, tuple[int, ...]], budget: Budget
) -> tuple[Design, list[Sender]]:
    forms = None
    fix = "use `rule: deadband` with a tolerance, or fewer nodes"
    if design.n_states > _MOST_SHARED_STATES:
        cause = (
            f"the {design.rule} rule is split among nodes for up to {_MOST_SHARED_STATES} states"
        )
        raise InputError.at("link.sends", cause, "use `rule: deadband` with a tolerance")
    try:
        forms = split_increment(design, [*rows.values()], budget.renewed())
    except OutOfTime:
        fix = f"raise lyapunov.time_limit, or {fix}"
    if forms is None:
        raise InputError.at("link.nodes", "no split of the certificate among them was found", fix)

    format = FloatFormat(design.precision)
    decay = design.lambda_ * design.step
    senders = []
    floor = design.floor
    count = len(forms)
    # What underflow costs the receiver comes off the tolerance first.
    level = max(design.tolerance_level - design.floor, 0.0) / count
    eta0 = design.eta0 / count
    for (node, own), M in zip(rows.items(), forms, strict=True):
        ports = _ports(design, node, own)
        constants = rounded_constants(
            ports.spec, _node_forms(design, M), format, design.theta, eta0
        )
        floor = floor + constants.floor
        constants = with_tolerance(constants, level, decay, format) if level else constants
        root = constants.increment.yardstick_root
        share = Share(M, level, eta0, constants.increment.margin, root.T @ root)
        senders.append(Sender(node, nodes.certified_node(ports, constants), own, share))

    of_loop = Ports(design.spec, design.wiring.first_input, design.sample_limit)
    feedback = feedback_of(of_loop, design.wiring, design.loop.model, design.loop.gains, False)
    parts = LinearStep(feedback, every_tick(feedback, design.K), "")
    certificate = replace(design.quadratic, bounds=None, unclamped=None)
    changes = replace(design, parts=parts, program=parts.program, floor=floor)
    return replace(changes, certificate=certificate), senders


def _node_forms(design: FeedbackDesign, M: Array) -> RuleForms:
    """In terms in which a fresh sample earns a tick's share of its own squared length."""
    size = len(M) // 2
    leak = -math.expm1(-design.lambda_ * design.step)
    root = np.linalg.cholesky(M[:size, :size] / leak).T.astype(float)
    inverse = np.linalg.inv(root)
    back = np.eye(2 * size)
    back[:size, :size] = inverse
    return RuleForms(
        np.eye(size),
        root,
        inverse,
        M=back.T @ M @ back,
        rate=design.lambda_,
        step=design.step,
        spare=0.0,
        own_error=1e-10,
        own_error_by_size=np.zeros((size, size)),
    )
