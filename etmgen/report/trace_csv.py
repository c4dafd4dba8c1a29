"""The trace as CSV, written while the simulation runs."""

import csv
from typing import TextIO

import numpy as np

from etmgen.design import Design
from etmgen.report.signals import own_states, regulated
from etmgen.sim.link import node_names
from etmgen.sim.samples import Samples


class CsvTrace:
    """An observer of a simulation."""

    def __init__(self, design: Design, file: TextIO) -> None:
        self._design = design
        self._writer = csv.writer(file, lineterminator="\n")
        # A heading starts with a letter, so no spreadsheet takes it for a formula.
        states = own_states(design)
        names = [str(signal) for signal in (*states, *design.spec.inputs)]
        own = ["run", "t", "V", "eta", "update"]
        names = [
            f"{name} ({'state' if i < len(states) else 'input'})"
            if (own + names).count(name) > 1
            else name
            for i, name in enumerate(names)
        ]
        self._outputs = [i for i, signal in enumerate(regulated(design)) if signal not in states]
        last = [f"output {regulated(design)[i]}" for i in self._outputs]
        last += [f"setpoint of {signal}" for signal in regulated(design)]
        last += [f"node {name} sends" for name in node_names(design)]
        self._writer.writerow([*own[:2], *names, *own[2:], *last])

    def __call__(self, samples: Samples) -> None:
        design = self._design
        states = samples.x[:, : len(own_states(design))]
        rows = design.wiring.tracked[self._outputs]
        values = np.column_stack([states, samples.u, design.V(samples.error), samples.eta])
        last = np.hstack([samples.x @ rows.T, samples.setpoint[:, : len(regulated(design))]])
        given = samples.run, samples.t, values, samples.updated, last, samples.node_sends
        columns = (each.tolist() for each in given)
        self._writer.writerows(
            [run + 1, f"{t:.15g}", *row, int(updated), *rest, *map(int, sends)]
            for run, t, row, updated, rest, sends in zip(*columns, strict=True)
        )
