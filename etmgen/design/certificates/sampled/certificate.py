"""A V over the whole loop, which suits every plant of the set."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.design.certificates.quadratic import QuadraticCertificate
from etmgen.design.certificates.sampled.search import Found
from etmgen.design.common.design import Design
from etmgen.numeric import Array, at_least, at_most


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledCertificate(QuadraticCertificate):
    """P is over the plant, the controller, and the inputs on their way."""

    method = "sampled"

    found: Found

    @property
    def searched_form(self) -> Array:
        return self.found.forms.M

    def loop_level(self, s: Array) -> Array:
        """V for each state of the whole loop, less its rest."""
        return np.asarray(np.sum((s @ self.found.forms.root.T) ** 2, axis=-1))

    def highest_start(self, design: Design, states: Array) -> Array | float:
        if self.loop.compensator:
            return super().highest_start(design, states)
        room = self.unclamped_level - design.eta0
        if not 0 < room < math.inf:
            return math.inf
        growth = self.loop_level(states @ self.loop.initial_maps.first.T) / design.V(states)
        share = 0.5 if design.has_preprocessing else 0.99
        return np.asarray(share * room / growth)

    def start_sizes(self, design: Design) -> tuple[Array, Array, Array]:
        sizes = np.sqrt(self.loop_level(self.loop.initial_maps.first.T))
        return sizes, 0 * sizes, sizes

    def record_entries(self, design: Design) -> dict[str, object]:
        entries = super().record_entries(design) | {"M": self.searched_form} | self.set_entries()
        for key in ("observer_factor", "observer_rate"):
            entries.pop(key, None)
        # From the sixth digit on, `per_noise` and `region_alone` depend on the processor.
        if self.bounds and design.spec.features:
            entries["per_input_load"] = self.bounds.per_load
            entries["per_noise"] = [float(at_least(each, 3)) for each in self.bounds.per_noise]
        if self.loop.has_region and (alone := self.region_alone(design)) is not None:
            entries["region_alone"] = [float(at_most(each, 3)) for each in alone]
        return entries
