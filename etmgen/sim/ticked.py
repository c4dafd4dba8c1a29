"""The fixed-step rule, as a stream of samples."""

from collections.abc import Iterator

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array, quadratic
from etmgen.sim.controller import Status
from etmgen.sim.loop import run_in_chunks
from etmgen.sim.plant import LinearPlant
from etmgen.sim.quadrature import held_cost
from etmgen.sim.reference import ReferenceController
from etmgen.sim.samples import Samples


def run_ticked(design: Design, initial: Array, ticks: int, weight: Array) -> Iterator[Samples]:
    """One sample per tick and run, and one at the end. The cost is the integral of x' weight x."""
    plant = LinearPlant(design.A, design.B, design.step)
    cost_form = held_cost(design.A, design.B, weight, design.step)
    runs = np.arange(len(initial))
    first, last_update = 0, np.full((1, len(runs)), np.nan)
    for trace in run_in_chunks(ReferenceController(design), plant, initial, ticks):
        count = len(trace.u)
        updated = trace.status == Status.UPDATE
        update_ticks = np.where(updated, np.arange(first, first + count)[:, None], np.nan)
        latest = np.fmax.accumulate(np.concatenate([last_update, update_ticks]))
        first, last_update = first + count, latest[-1:]
        eta = trace.memory if design.rule == "dynamic" else np.zeros_like(trace.memory)
        yield Samples(
            run=np.tile(runs, count),
            t=np.repeat(trace.t[:-1], len(runs)),
            x=trace.x[:-1].reshape(-1, design.n_states),
            u=trace.u.reshape(-1, design.n_inputs),
            eta=eta[:-1].ravel(),
            updated=updated.ravel(),
            interval=(update_ticks - latest[:-1]).ravel() * design.step,
            cost=quadratic(cost_form, np.concatenate([trace.x[:-1], trace.u], axis=-1)).ravel(),
        )
    yield Samples.plain(runs, np.full(len(runs), trace.t[-1]), trace.x[-1], trace.u[-1], eta[-1])
