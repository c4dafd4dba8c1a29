"""The outcome of the sampled design."""

from dataclasses import dataclass

import numpy as np

from etmgen.design.bounds.settling import Settling
from etmgen.design.common.statement import Wording
from etmgen.design.linear.matrix_design import MatrixDesign
from etmgen.design.sampled.loop_design import LoopDesign
from etmgen.design.sampled.search import Found
from etmgen.design.sampled.wording import sampled_wording
from etmgen.numeric import Array, at_least, at_most


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledDesign(LoopDesign, MatrixDesign):
    """P is over the whole loop: the plant, the controller, and the inputs on their way."""

    found: Found

    @property
    def M(self) -> Array:
        """The increment, as a form in what the rule is given and w."""
        return self.found.certificate.M

    def loop_level(self, s: Array) -> Array:
        """V for each state of the whole loop, less its rest."""
        return np.asarray(np.sum((s @ self.found.certificate.root.T) ** 2, axis=-1))

    def settling_of_root(self) -> Settling:
        if not (self.compensator and self.bounds):
            return super().settling_of_root()
        end = np.sqrt([self.tolerance_level])
        return Settling.of_sizes(end, [self.bounds.rounding], self.loop, self.wiring)

    def highest_start(self, states: Array) -> Array | float:
        if not self.unclamped or self.unclamped.level <= self.eta0:
            return super().highest_start(states) if self.compensator else np.inf
        growth = self.loop_level(states @ self.entrances.first.T) / self.V(states)
        return np.asarray(
            (0.5 if self.rounds_ahead else 0.99) * (self.unclamped.level - self.eta0) / growth
        )

    def start_sizes(self) -> tuple[Array, Array, Array]:
        sizes = np.sqrt(self.loop_level(self.entrances.first.T))
        return sizes, 0 * sizes, sizes

    def own_wording(self) -> Wording:
        return sampled_wording(self)

    def own_entries(self) -> dict[str, object]:
        entries = super().own_entries() | {"M": self.M} | self.loop_entries()
        for key in ("observer_factor", "observer_rate"):
            entries.pop(key, None)
        if self.bounds and self.spec.features:
            entries["per_input_load"] = self.bounds.per_load
        # From the sixth digit on, these depend on the processor.
        for key, safely in (("per_noise", at_least), ("region_alone", at_most)):
            if isinstance(values := entries.get(key), np.ndarray):
                entries[key] = np.array([float(safely(value, 3)) for value in values])
        return entries
