"""A batch as the matrices that fast_loop.h asks for."""

import math
from functools import lru_cache

import numpy as np
import scipy.linalg

from etmgen.design import FeedbackDesign
from etmgen.model.log_replay import replay_of
from etmgen.model.run_time_signals import FEEDFORWARD
from etmgen.numeric import Array
from etmgen.reference.averages import average_sizes
from etmgen.reference.linear import increment_form
from etmgen.reference.sampling import hold_transition
from etmgen.sim.batch import Batch
from etmgen.sim.fast_angles import packed_angles
from etmgen.sim.fast_library import Library
from etmgen.sim.fast_link import link_slots, packed_link
from etmgen.sim.fast_safe_input import packed_safe_input
from etmgen.sim.fast_slots import Packer, Slots
from etmgen.sim.fixed_step import TickCost
from etmgen.sim.linear_parts import PlantRows, average_rows, law_rows
from etmgen.sim.link import node_names
from etmgen.sim.samples import Traffic
from etmgen.sim.timings import Periods, Widths, plain_deadband_clamps_first
from etmgen.spec.signals import spread

_increment = lru_cache(maxsize=4)(increment_form)
_tick_cost = lru_cache(maxsize=4)(TickCost)


class PackedLoop:
    def __init__(
        self,
        batch: Batch,
        design: FeedbackDesign,
        plant: PlantRows,
        library: Library,
        with_level: bool,
    ) -> None:
        """`design` is the batch's."""
        self._batch = batch
        self._design = design
        wiring = self._design.wiring
        judge = batch.judge
        n = design.n_states
        m = design.n_inputs
        r = len(wiring.tracked)
        law = law_rows(design)
        history = plant.carrier.shape[1] - n
        self.slots = slots = _slots(design, len(law.view), len(law.change), history)
        if design.spec.sends != "prediction":
            slots.at["kept"] = slots.at["held"]
        if not wiring.angles:
            slots.at["near_sample"] = slots.at["sample"]
        self._has_rule = design.traits.rests_on_v and not node_names(design)
        """Whether the controller has a rule that rests on a certificate."""
        self._pack = pack = Packer(library, slots)
        self.exact_cost = _tick_cost(judge) if batch.has_exact_cost else None
        rows = slots.rows
        constants = library.functions
        root = design.certificate.state_root if with_level else np.zeros((0, n))
        timing = "WIDTH" if design.traits.has_width else "RULE"
        timing = {Periods: "PERIOD", Widths: "WIDTH"}.get(type(batch.timing), timing)
        is_plain_deadband = isinstance(batch.timing, Widths) and not batch.timing.are_its_own
        clamps_first = (
            plain_deadband_clamps_first(design) if is_plain_deadband else design.clamps_first
        )
        self._averages = not (is_plain_deadband or timing == "PERIOD")
        """Whether the design's memory and lead have a part in these runs."""
        quantum = design.spec.scenario.quantisation
        places = (name for name, _ in library.ffi.typeof("places_t").fields)
        fields = {
            "slots": slots.count,
            "states": n,
            "inputs": m,
            "outputs": design.n_outputs,
            "fields": len(law.change),
            "setpoints": r,
            "history": history,
            "rule": getattr(constants, f"RULE_{design.rule.upper()}"),
            "timing": getattr(constants, f"BY_{timing}"),
            "silent_ticks": min(wiring.silent_ticks or 0, batch.ticks + 1),
            "reports_losses": design.spec.scenario.loss_reported,
            "clamps_first": clamps_first,
            "memory_share": design.memory_share if self._averages else 1.0,
            "rho": math.exp(-design.lambda_ * design.step),
            "at": {name: slots.at[name].start for name in places},
            "link": packed_link(design, pack, slots, timing == "PERIOD", self._sound_samples()),
            "angles": packed_angles(design, pack, slots),
            "safe": packed_safe_input(design, pack, slots, self._sound_samples()),
            "sense": pack.map(sample=wiring.C @ self._as_logged("x", "logged")),
            "plant": pack.map(next=plant.carrier @ rows("x", "history") + rows("moved")),
            "errors": self._errors(),
            "cost": self._cost(),
            "true_level": pack.form(root.T @ root, rows("error")),
            "quantum": pack.array(np.array(spread(quantum, design.spec.outputs))),
            "per_sample": pack.array(design.counts.per_sample if design.counts else None),
            "per_input": pack.array(design.counts.per_input if design.counts else None),
            "sample_zero": pack.array(design.counts.sample_zero if design.counts else None),
            "input_zero": pack.array(design.counts.input_zero if design.counts else None),
            "resting_input": pack.array(wiring.u_op),
            "resting_sample": pack.array(wiring.C @ wiring.x_op),
        }
        fields |= self._controller() | self._limits() | self._integrals() | self._guards()
        self.loop = library.ffi.new("loop_t *", fields)

    def _limits(self) -> dict[str, object]:
        wiring = self._design.wiring
        packed: dict[str, object] = {"is_limited": wiring.is_limited}
        if wiring.limits:
            packed["least"] = self._pack.array(wiring.limits.least - wiring.u_op)
            packed["most"] = self._pack.array(wiring.limits.most - wiring.u_op)
        if wiring.rate_limit:
            packed["limits_rate"] = True
            packed["limits_are_floats"] = wiring.rate_limit.format.precision == "float32"
        return packed

    def _integrals(self) -> dict[str, object]:
        """Their anti-windup and their caps."""
        wiring = self._design.wiring
        gains = self._design.loop.compensator
        packed: dict[str, object] = {}
        if gains and gains.integrates and wiring.is_limited:
            integrals: list[dict[str, object]] = [
                {"field": len(gains.settled) + index, "input": index, "sign": 1.0}
                for index in range(len(gains.integration))
            ]
            for entry, outer in gains.outer_integrals.items():
                integrals.append({"field": entry, "input": 0, "sign": outer.sign})
            packed["integrals"] = len(integrals)
            packed["integral"] = self._pack.structs("integral_t", integrals)
        if gains and (caps := gains.caps(wiring)):
            packed["least_field"] = self._pack.array(caps.least)
            packed["most_field"] = self._pack.array(caps.most)
        return packed

    def _controller(self) -> dict[str, object]:
        design = self._design
        pack = self._pack
        rows = self.slots.rows
        given = rows("near_sample", "setpoint", "feedforward", "fields", "held", "after")
        gain = design.loop.rule_gain
        maps: dict[str, object] = {"fresh_limit": math.inf}
        counted_from = gain
        if self._has_rule:
            form, counted_from = _increment(design)
            held = form
            if design.traits.restarts:
                n = design.n_states
                root = design.certificate.state_root
                moved = root @ hold_transition(design.A, design.B, design.step)[:n]
                held = moved.T @ moved
                maps["level"] = pack.form(root.T @ root, rows("view"))
            is_fresh_zero = np.array_equal(counted_from, gain)
            maps |= {
                "fresh": pack.form(
                    form, np.vstack([rows("view"), rows("fresh") * (not is_fresh_zero)])
                ),
                "held": pack.form(held, rows("view", "stale")),
                "fresh_limit": design.quadratic.constants.fresh_limit,
            }
        for prefix, started in (("", True), ("first_", False)):
            law = law_rows(design, started)
            # The first tick's rows are mixed in run by run, each after those that it reads.
            maps[f"{prefix}view"] = pack.map(
                view=law.view @ given,
                steady=law.steady @ given,
                wanted=rows("steady") + gain @ rows("view"),
                stale=rows("kept") - rows("steady") - counted_from @ rows("view"),
                fresh=(gain - counted_from) @ rows("view"),
            )
            change = law.change @ given
            if design.loop.compensator and (from_w := design.loop.compensator.from_w) is not None:
                # Its w counts from the clamped input.
                change[: len(from_w)] += from_w @ rows("beyond")
            maps[f"{prefix}change"] = pack.map(change=change)
        if self._averages:
            maps |= self._memory_and_lead(counted_from)
        return maps

    def _memory_and_lead(self, counted_from: Array) -> dict[str, object]:
        design = self._design
        wiring = design.wiring
        pack = self._pack
        rows = self.slots.rows
        law = average_rows(design)
        at_the_end = rows("averages", "wanted", "after", "view")
        maps: dict[str, object] = {
            "average": pack.map(next_averages=law.following @ at_the_end),
            "clamped_average": pack.map(next_averages=law.at_rest @ at_the_end),
        }
        if law.offer is not None:
            least, most = wiring.limits or (-design.sample_limit, design.sample_limit)
            maps["least_offer"] = pack.array(least - wiring.u_op)
            maps["most_offer"] = pack.array(most - wiring.u_op)
            maps["offer"] = pack.map(
                offer=law.offer @ rows("averages", "wanted", "kept", "view"),
                stale=rows("offer") - rows("steady") - counted_from @ rows("view"),
            )
        return maps

    def _guards(self) -> dict[str, object]:
        """A value that does not lie strictly between its ends is a fault."""
        design = self._design
        wiring = self._design.wiring
        limit = self._design.sample_limit
        rests = {"sample": wiring.C @ wiring.x_op, "steady": wiring.u_op}
        rests["view"] = np.zeros(design.loop.rule_gain.shape[1])
        checks_view = not self._has_rule or design.spec.sends == "prediction"
        names = (["sample", "steady"] if design.checks_sample else []) + (
            ["view"] if checks_view else []
        )
        guards = [(name, -limit - rests[name], limit - rests[name]) for name in names]
        if wiring.ranges:
            guards.append(("sample", *self._sound_samples()))
        if not guards:
            return {}
        chosen, lower, upper = zip(*guards, strict=True)
        return {
            "guards": sum(map(len, lower)),
            "guarded": self._pack.array(self.slots.indices(*chosen), "int"),
            "least_sound": self._pack.array(np.concatenate(lower)),
            "most_sound": self._pack.array(np.concatenate(upper)),
        }

    def _sound_samples(self) -> tuple[Array, Array]:
        design = self._design
        wiring = self._design.wiring
        limit = self._design.sample_limit
        least = np.array(-limit)
        most = np.array(limit)
        if wiring.ranges:
            # The C judges a sample after it has been rounded to its type.
            least, most = (
                end / 2 + np.nextafter(end.astype(design.precision), side).astype(float) / 2
                if design.precision == "float32"
                else np.nextafter(end, side)
                for end, side in zip(wiring.ranges.samples, (-math.inf, math.inf), strict=True)
            )
        return least - wiring.C @ wiring.x_op, most - wiring.C @ wiring.x_op

    def _as_logged(self, state: str, disturbance: str) -> Array:
        """That state, with the log's disturbance on its output."""
        rows = self.slots.rows
        replay = replay_of(self._design.spec, self._design.wiring)
        if replay is None:
            return rows(state)
        return rows(state) + replay.direction[:, None] * rows(disturbance)

    def _errors(self) -> dict[str, object]:
        rows = self.slots.rows
        x = self._as_logged("x", "logged")
        errors = {
            "error": x - rows("steady_state"),
            "missed": self._design.wiring.tracked @ x - rows("aim"),
            "excess": rows("applied") - rows("resting_input"),
        }
        if not self.exact_cost:
            errors["next_error"] = self._as_logged("next", "next_logged") - rows("steady_state")
        return self._pack.map(**errors)

    def _cost(self) -> dict[str, object]:
        judge = self._batch.judge
        step = self._design.step
        m = self._design.n_inputs
        assert judge.cost_weight is not None
        R = np.zeros((m, m)) if judge.effort_weight is None else step * judge.effort_weight
        if self.exact_cost:
            names = ["error", "before", "applied", "drift"]
            forms = [self.exact_cost.form()]
        else:
            names = ["error", "next_error"]
            forms = [step / 2 * judge.cost_weight] * 2
        weight = scipy.linalg.block_diag(*forms, R).astype(float)
        return self._pack.form(weight, self.slots.rows(*names, "excess"))


def _slots(design: FeedbackDesign, views: int, fields: int, history: int) -> Slots:
    """What a trace shows comes first. The errors, `missed` and `level` lie in a row."""
    n = design.n_states
    m = design.n_inputs
    r = len(design.wiring.tracked)

    def each(names: str, size: int) -> dict[str, int]:
        return dict.fromkeys(names.split(), size)

    return Slots(
        each("interval updated eta tick_cost tick_energy is_capped", 1)
        | {"x": n, "applied": m, "node_sends": len(node_names(design))}
        | {"traffic": len(Traffic._fields)}
        | {"error": n, "missed": r, "level": 1, "peaks": n + r + 1}
        | {"sample": design.n_outputs, "setpoint": r, "aim": r, "view": views, "history": history}
        | each("fields change", fields)
        | each("next next_error steady_state moved drift", n)
        | each("held after wanted beyond steady stale fresh before excess resting_input", m)
        | each("averages next_averages", sum(average_sizes(design)))
        | each("offer least most most_change", m)
        | {"feedforward": len(FEEDFORWARD.signals(design.spec))}
        | each("near_sample turns", design.n_outputs if design.wiring.angles else 0)
        | {"widths": len(design.spec.banded)}
        | each("logged next_logged", 1 if design.spec.scenario.log else 0)
        | link_slots(design)
        | {"total_traffic": len(Traffic._fields)}
        | each("memory must_update started silence last_update phase faults", 1)
        | each("cost energy updates weight allowance per_tick gain", 1)
    )
