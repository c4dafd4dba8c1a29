"""A design that knows its whole loop from tick to tick, around every plant of a set."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from etmgen.design.linear.feedback_design import FeedbackDesign
from etmgen.design.sampled.closing import WholeLoop
from etmgen.model.plant_set import PlantSet
from etmgen.numeric import Array
from etmgen.synthesis.sampled.cost import CostWeights, Entrances
from etmgen.synthesis.sampled.holding import held_step
from etmgen.synthesis.sampled.loop import Loop


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopDesign(FeedbackDesign):
    kind = "sampled"
    rules = ("dynamic", "static")
    cost_name = "x'Qx + u'Ru"

    loop: Loop
    weights: CostWeights
    entrances: Entrances
    pieces: int
    """Into which the proof cut the set. 0 if the set was only searched."""
    plants_tried: int
    worst_plant: Array

    @property
    def plants(self) -> PlantSet:
        return self.loop.plants

    @property
    def cost_weight(self) -> Array:
        return self.weights.Q

    @property
    def effort_weight(self) -> Array:
        return self.weights.R

    def closed_loop(self) -> Loop:
        return self.loop

    @property
    def state_text(self) -> str:
        parts = ["the true state", *(f"the struct's {f.name}" for f in self.program.estimator)]
        depth = self.plants.depth
        if depth == 1:
            parts.append("the input that acts during the delay")
        if depth > 1:
            parts.append(f"the last {depth} inputs, newest first")
        return ", then ".join(parts)

    @property
    def ranges_text(self) -> str:
        return ", ".join(f"{a.name} {a.least:.10g} to {a.most:.10g}" for a in self.plants.axes)

    @property
    def plant_ranges(self) -> str:
        standing = "proved" if self.pieces else "checked numerically"
        return f"{self.ranges_text} ({standing})" if self.plants.axes else ""

    def while_held(self, starts: Array) -> tuple[Array, Array, Array]:
        first = np.pad(starts @ self.entrances.first.T, ((0, 0), (0, self.n_inputs)))
        return held_step(self.loop), self.loop.seen, first

    def hardest_starts(self) -> Array:
        """The slowest mode of the plant that does worst."""
        roots, vectors = np.linalg.eig(self.loop.change_at(self.worst_plant)[:, : self.loop.size])
        slowest = vectors[: self.n_states, np.argmax(abs(1 + roots))].real
        return np.asarray(slowest[None] if slowest.any() else np.eye(1, self.n_states))

    def highest_start(self, states: Array) -> Array | float:
        """An estimate: its first ticks ask for half of the room that the limits leave."""
        if self.wiring.limits is None:
            return np.inf
        least, most = self.wiring.limits
        u_op = self.wiring.u_op
        size = self.loop.size
        room = np.minimum(u_op - least, most - u_op)
        room = np.where(room > 0, room, (most - least) / 2)
        onward = np.eye(size) + self.loop.change_at(self.plants.nominal)[:, :size]
        s = self.entrances.first @ states.T
        peaks = np.zeros(len(states))
        for _ in range(40):
            peaks = np.maximum(
                peaks, abs(self.loop.input[:, :size] @ s / room[:, None]).max(axis=0)
            )
            s = onward @ s
            onward = onward @ onward if _ % 2 else onward
        return np.asarray(self.V(states) / (2 * peaks + 1e-100) ** 2)

    def loop_entries(self) -> dict[str, object]:
        entries: dict[str, object] = {"cost_Q": self.weights.Q, "cost_R": self.weights.R}
        if axes := self.plants.axes:
            ranges = [{"name": a.name, "least": a.least, "most": a.most} for a in axes]
            entries |= {"uncertain": ranges, "proof_pieces": self.pieces or None}
        return entries


def loop_fields(whole: WholeLoop) -> dict[str, Any]:
    """Those that do not depend on the rule."""
    A, B = whole.model.at_rest
    shared = "spec wiring model gains per_setpoint loop weights entrances"
    own = {"A": A, "B": B, "K": whole.gain.K, "gain_source": whole.gain.source, "a": whole.speed}
    return own | {name: getattr(whole, name) for name in shared.split()}
