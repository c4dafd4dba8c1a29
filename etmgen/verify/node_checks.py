"""The checks of a design whose rules are in sensor nodes, and whose controller has none."""

import numpy as np

from etmgen.design import Design
from etmgen.formats import FloatFormat
from etmgen.numeric import Array, quadratic
from etmgen.reference.averages import low_pass
from etmgen.reference.deliveries import counts_losses
from etmgen.reference.interface import Marks
from etmgen.reference.link import node_faults, node_options
from etmgen.step.integer.ports import units_of
from etmgen.step.integer.shares import MOST_CUT
from etmgen.step.program import Variable
from etmgen.verify.deadband_checks import DeadbandChecks
from etmgen.verify.deliveries import DeliveryReplay, band_of, correction_error
from etmgen.verify.linear_checks import LinearChecks
from etmgen.verify.margins import MEMORY_ROUNDINGS
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.unbounded import UnboundedCourse
from etmgen.verify.verdict import Check, where


class SharedChecks(DeadbandChecks):
    """The bounds are those of the certificate that the nodes share."""

    def __init__(self, of_bounds: LinearChecks) -> None:
        super().__init__(of_bounds.design)
        self._of_bounds = of_bounds

    def envelope(self) -> Checker:
        return self._of_bounds.envelope()

    def disturbed(self) -> list[Checker]:
        return [UnboundedCourse(self.design, "nodes that share a certificate state none")]

    def trials(self) -> list[Trial]:
        return self._of_bounds.trials()


class NodeCheck:
    """Each node's every tick against the Python rule, from the state that the C had."""

    def __init__(self, design: Design) -> None:
        assert design.link
        self._design = design
        self._nodes = design.link.senders
        self._failure = ""
        self._ticks = 0
        self._sends = np.zeros(len(self._nodes))

    def see(self, ticks: Ticks) -> None:
        design = self._design
        link = ticks.trace.link
        t = ticks.trace.t
        if t[0] == 0:
            share = self._nodes[0].share
            first = {name: 0 * each[0] for name, each in link.items()}
            self._last = first | {"faults": first["faults"] + 1}
            self._last["eta"] += share.eta0 if share else 0.0
            if design.counts:
                self._last["sent"] = first["sent"] + design.counts.sample_zero
            self._silence = np.zeros_like(first["eta"])
            self._deliveries = [DeliveryReplay(design) for _ in self._nodes]
        before = {
            name: np.concatenate([[self._last[name]], each[:-1]]) for name, each in link.items()
        }
        self._last = {name: each[-1] for name, each in link.items()}
        before["filter_error"] = np.zeros_like(before["filtered_w"])
        if counts_losses(design):
            self._count_losses(before, link)
        must = (
            (before["faults"] > 0)
            | link["forced"][..., None].astype(bool)
            | self._due(link["updates"])
        )
        y = design.counts.sensed(ticks.trace.y) if design.counts else ticks.trace.y
        for index in range(len(self._nodes)):
            for text, bad in self._findings(index, y, before, link, must[..., index]).items():
                if bad.any() and not self._failure:
                    tick, run = np.argwhere(bad)[0]
                    name = self._nodes[index].node or "the node"
                    self._failure = f"{name} {text}, first {where(t[tick], run)}"
        self._ticks += y[..., 0].size
        self._sends += link["sends"].sum(axis=(0, 1))

    def _count_losses(self, before: dict[str, Array], after: dict[str, Array]) -> None:
        """Corrects the state in `before` for the updates that were reported lost."""
        design = self._design
        tells_of_failure = (after["sends"] > 0) & (after["faults"] > 0)
        for index, node in enumerate(self._nodes):
            at = (..., index)
            rows = (..., [*node.rows])
            updates = after["updates"][at] > 0
            loss = self._deliveries[index].see(
                after["forced"] > 0, before["sent"][rows], updates, tells_of_failure[at]
            )
            before["eta"][at] = loss.credit(design, before["eta"][at])
            if field := node.program.filtered_w:
                widths = band_of(field, np.array(node.widths))
                filtered_w = before["filtered_w"][rows]
                before["filtered_w"][rows] = loss.filtered(filtered_w, design.memory_share, widths)
                error = correction_error(field, widths)
                before["filter_error"][rows] = np.where(loss.is_reported[..., None], error, 0.0)

    def _due(self, sends: Array) -> Marks:
        due = np.full(sends.shape, False)
        for tick, sent in enumerate(sends) if self._design.wiring.silent_ticks else ():
            due[tick] = self._silence >= self._design.wiring.silent_ticks
            self._silence = np.where(sent, 1, self._silence + 1)
        return due

    def _findings(
        self, index: int, y: Array, before: dict[str, Array], after: dict[str, Array], must: Marks
    ) -> dict[str, Marks]:
        design = self._design
        node = self._nodes[index]
        at = (..., index)
        own = y[..., [*node.rows]]
        sent = before["sent"][..., [*node.rows]]
        eta = before["eta"][at]
        filtered_w = before["filtered_w"][..., [*node.rows]]
        options = node_options(design, node, own, sent, eta, filtered_w)
        sends = after["updates"][at] > 0
        faults = after["faults"][at] > 0
        is_good = ~faults
        unit = 0.0 if design.counts else FloatFormat(design.precision).unit
        has_other_filter = np.full(faults.shape, False)
        if node.share:
            size = quadratic(node.share.yardstick, np.concatenate([own, sent - own], axis=-1))
            of_eta = 3 * node.share.margin * size + design.floor
            of_eta += MEMORY_ROUNDINGS * unit * (eta + node.share.level + abs(options.if_updated))
            low = (1 + design.theta / design.step) * of_eta
            high = design.floor
            is_good &= size < design.sample_limit
        else:
            widths = np.maximum(node.widths, 1e-300)
            of_eta = 0 * eta
            low = 4 * unit * (1 + (abs(own) / widths).max(axis=-1))
            high = low
            if node.program.filtered_w:
                of_tick, of_width = self._filter_rounding(node.program.filtered_w, own, widths)
                low = (of_width / widths).max(axis=-1)
                # In integers, the rounding has come off the width.
                high = 0 * low if design.counts else low
                w = np.where(sends[..., None], 0.0, sent - own)
                moved = low_pass(filtered_w, w, design.memory_share)
                stored = after["filtered_w"][..., [*node.rows]]
                of_loss = before["filter_error"][..., [*node.rows]]
                is_near = (abs(stored - moved) <= of_tick + of_loss).all(axis=-1)
                is_kept = (abs(stored - filtered_w) <= of_loss).all(axis=-1)
                has_other_filter = ~np.where(faults, is_kept, is_near)
        exact = np.where(sends, options.if_updated, options.if_held)
        is_bad = node_faults(design, node, y)
        kept = np.where(sends[..., None], own.astype(design.float_precision), sent)
        return {
            "does not return FAULT for a bad sample": is_bad & ~faults,
            "returns FAULT for a good sample": faults & ~is_bad & (abs(own) < 1e6).all(axis=-1),
            "does not send when it must": must & ~faults & ~sends,
            "holds where the Python rule sends": is_good & ~sends & (options.slack < -high),
            "sends where the Python rule holds": is_good & sends & ~must & (options.slack > low),
            "has another eta than Python": is_good & ~(abs(after["eta"][at] - exact) <= of_eta),
            "has another filtered error than Python": has_other_filter,
            "keeps other samples than it sent": (after["sent"][..., [*node.rows]] != kept).any(-1),
        }

    def _filter_rounding(self, field: Variable, y: Array, widths: Array) -> tuple[Array, Array]:
        """How far a tick can put the filtered error off, and how much of the width can be lost."""
        design = self._design
        share = design.memory_share
        if design.counts:
            of_tick = MOST_CUT * share * widths + units_of(field)
            return of_tick, 2 * of_tick / share
        format = FloatFormat(design.precision)
        # The C is given y rounded, and the share of w that it adds is at most two widths.
        of_tick = format.unit * (8 * widths + 2 * share * abs(y)) + 4 * format.tiny
        return of_tick, of_tick

    def result(self) -> Check:
        if self._failure:
            return Check("nodes", False, self._failure)
        shares = ", ".join(f"{100 * sends / self._ticks:.3g}%" for sends in self._sends)
        return Check("nodes", True, f"{self._ticks:,} ticks match the Python rule; {shares} send")
