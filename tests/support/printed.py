"""A design's figures as `design --all` prints them, so that tests hold the C against the print."""

import re

import numpy as np

from etmgen.report.summary import design_summary


class Printed:
    def __init__(self, design):
        self._rows = re.split(r"\n(?=  \S|\S)", design_summary(design, in_full=True))

    def _row(self, label):
        [row] = [row for row in self._rows if row.startswith(f"  {label} ")]
        return " ".join(row.split())

    def claim(self, number):
        """Its statement. It must be proved."""
        return re.fullmatch(rf"{number} \(.*?\) (.*) \[proved\]", self._row(number))[1]

    @property
    def P(self):
        rows = re.search(r"P = \[(.*?)\]", self._row("P"))[1].split(";")
        return np.array([row.split() for row in rows], dtype=float)
