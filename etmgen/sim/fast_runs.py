"""Drives the compiled loop through a scenario, a stretch of ticks at a time."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etmgen.design import as_linear
from etmgen.design.common.timeline import Timeline
from etmgen.model.run_time_signals import FEEDFORWARD, SETPOINT
from etmgen.numeric import Array
from etmgen.progress import Progress
from etmgen.reference.averages import Averages
from etmgen.reference.controller import ReferenceController, law_of
from etmgen.reference.interface import set_signal
from etmgen.sim.batch import Batch
from etmgen.sim.environment import bad_sample
from etmgen.sim.fast_library import Library
from etmgen.sim.fast_packing import PackedLoop
from etmgen.sim.linear_parts import PlantRows
from etmgen.sim.link import sender_count
from etmgen.sim.loop import RefusedSetpoint
from etmgen.sim.samples import Listener, Samples
from etmgen.sim.scenario_environment import near_setpoint, random_sources
from etmgen.sim.tally import Tally
from etmgen.sim.timings import Periods, Tunings, Widths, node_level
from etmgen.spec.signals import spread

# In one call: the numbers that are drawn or traced, and the ticks of all runs.
_MOST_VALUES = 100_000
_MOST_TICKS = 1_000_000
# In bytes.
_CACHE_LINE = 64


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """The loop is slower where a slot's lanes lie across two cache lines."""
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE)
    first = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[first : first + size].reshape(shape)


class CompiledRuns:
    """Some consecutive runs of a batch, which share a plant."""

    def __init__(
        self, batch: Batch, plant: PlantRows, runs: range, tally: Tally, library: Library
    ) -> None:
        self._batch = batch
        self._design = as_linear(batch.design)
        self._plant = plant
        self._runs = np.array(runs)
        self._tally = tally
        self._library = library
        self._packed = PackedLoop(batch, self._design, plant, library, tally.with_level)
        self._at = self._packed.slots.at
        self._timeline = Timeline(batch.design)
        lanes = library.functions.LANES
        self._work = _aligned_zeros((math.ceil(len(runs) / lanes), self._packed.slots.count, lanes))
        self._for_noise, self._channel = random_sources(batch.design)
        self._setpoint = self._stored = batch.design.wiring.first_setpoint
        """As the scenario gives it, and as the controller keeps it."""
        self._controller = ReferenceController(batch.design)
        """Only to say which signals it refuses."""
        self._law = law_of(batch.design)
        self._lane_runs = np.arange(self._work[:, 0].size) % len(runs)
        self._start()

    def run(self, observers: Sequence[Listener], progress: Progress) -> None:
        design = self._design
        tally = self._tally
        runs = self._runs
        ticks = self._batch.ticks
        traced = self._at["error"].stop if observers else int(tally.intervals is not None)
        gaps: Counter[float] = Counter()
        for first, end in self._stretches(traced):
            windows = [w for w in tally.windows if w.start <= first * design.step < w.end]
            self._packed.loop.keeps_peaks = bool(windows)
            self._put("peaks", 0.0)
            counted = self._get("updates")[:, 0]
            trace = self._advance(first, end - first, traced)
            for window in windows:
                peaks = np.nan_to_num(self._get("peaks").T, nan=np.inf, posinf=np.inf)
                window.largest[:, runs] = np.maximum(window.largest[:, runs], peaks)
                window.updates[runs] += self._get("updates")[:, 0] - counted
                window.is_reached = True
            if tally.intervals:
                seen = trace[..., 0]
                lengths, counts = np.unique(seen[(seen > 0) & (seen < ticks)], return_counts=True)
                gaps.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
            if observers:
                samples = self._samples(first, trace)
                for observe in observers:
                    observe(samples)
            progress(end / ticks)
        if tally.intervals and gaps:
            lengths, counts = np.array(sorted(gaps.items())).T
            tally.intervals.add(design.step * lengths, counts)
        tally.cost[runs] += self._get("cost")[:, 0]
        tally.energy[runs] += design.step * self._get("energy")[:, 0]
        tally.updates[runs] += self._get("updates")[:, 0]
        tally.node_updates[:, runs] += self._get("node_updates").T
        tally.traffic[:, runs] += self._get("total_traffic").T
        for observe in (tally.see, *observers):
            observe(self._last_samples())

    def _start(self) -> None:
        batch = self._batch
        design = self._design
        timing = self._batch.timing
        runs = self._runs
        wiring = design.wiring
        m = design.n_inputs
        first_input = wiring.first_input - wiring.u_op
        gains = np.ones(len(runs)) if batch.input_gains is None else batch.input_gains[runs]
        ages = len(self._get("history").T) // m
        theta: Array | float = design.theta
        level: Array | float = design.rule_level
        if isinstance(timing, Tunings):
            theta = timing.thetas[runs, None]
            level = timing.levels[runs, None]
        senders = design.link.senders if design.link else ()
        if share := senders[0].share if senders else None:
            level = (
                node_level(design, np.array(level)) if isinstance(timing, Tunings) else share.level
            )
        values = {
            "unheard": math.inf,
            "node_eta": share.eta0 if share else 0.0,
            "node_must": 1.0,
            "x": batch.initial[runs % len(batch.initial)] - wiring.x_op,
            "held": first_input,
            "applied": first_input,
            "averages": Averages.at_rest(design, first_input).joined,
            "history": gains[:, None] * np.tile(first_input, ages),
            "gain": gains[:, None],
            "memory": design.eta0,
            "must_update": 1.0,
            # So the first interval is longer than any that is completed.
            "last_update": -batch.ticks,
            "weight": 1 + theta / design.step,
            "allowance": level * -math.expm1(-design.lambda_ * design.step),
        }
        least, most = wiring.limits or (-math.inf, math.inf)
        values["least"] = least - wiring.u_op
        values["most"] = most - wiring.u_op
        if wiring.rate_limit:
            values["most_change"] = wiring.rate_limit.change
        if isinstance(timing, Periods):
            if rate_limit := timing.rate_limit(design):
                values["most_change"] = rate_limit.change[runs]
            values["per_tick"] = np.minimum(design.step / timing.periods[runs, None], 1.0)
            values["phase"] = (timing.phases[runs, None] + 1e-9) % 1.0
        elif isinstance(timing, Widths):
            values["widths"] = timing.widths[runs]
        elif design.traits.has_width:
            values["widths"] = design.band.widths
        for name, value in values.items():
            self._put(name, value)

    def _stretches(self, traced: int) -> Iterator[tuple[int, int]]:
        """Within one, the setpoint, the load and the windows stay as they are."""
        batch = self._batch
        timeline = self._timeline
        step = self._design.step
        edges = {*timeline.changes, *(tick - back for tick in timeline.jumps for back in (0, 1))}
        for window in self._tally.windows:
            times = [time for time in (window.start, window.end) if time < batch.ticks * step]
            edges |= {math.ceil(time / step) for time in times}
        lanes = self._work[:, 0].size
        drawn = len(batch.initial) * self._design.n_outputs
        most = max(1, min(_MOST_VALUES // max(traced * lanes, drawn), _MOST_TICKS // lanes))
        inside = sorted(int(edge) for edge in edges if edge < batch.ticks)
        for start, end in pairwise([*inside, batch.ticks]):
            self._meet_events(start)
            yield from pairwise([*range(start, end, most), end])

    def _meet_events(self, tick: int) -> None:
        design = self._design
        wiring = self._design.wiring
        timeline = self._timeline
        if (new := timeline.setpoints.get(tick)) is not None:
            if not self._controller.set_setpoint(new):
                raise RefusedSetpoint(f"the controller refuses the setpoint {new}")
            counts = design.counts
            stored = SETPOINT.rounded(new, counts) if counts else new
            self._put("fields", self._law.shifted(self._get("fields"), stored - self._stored))
            self._setpoint = new
            self._stored = stored
        if (new := timeline.signals.get(FEEDFORWARD, {}).get(tick)) is not None:
            if not set_signal(self._controller, FEEDFORWARD, new):
                raise RefusedSetpoint(f"the controller refuses the feedforward {new}")
            counts = design.counts
            self._put("feedforward", FEEDFORWARD.rounded(new, counts) if counts else new)
        if wiring.angles:
            x = near_setpoint(design, self._get("x") + wiring.x_op, self._setpoint)
            self._put("x", x - wiring.x_op)
        load = timeline.load(tick)
        steady = design.steady_state(self._setpoint) - wiring.x_op
        resting = self._batch.resting_input(np.array([tick]), self._batch.runs)[0, self._runs]
        self._put("setpoint", self._stored - wiring.first_setpoint)
        self._put("aim", self._setpoint - wiring.first_setpoint)
        self._put("steady_state", steady)
        self._put("resting_input", resting - wiring.u_op)
        self._put("moved", self._plant.moved_by(load) + timeline.jumps.get(tick + 1, 0.0))
        if exact_cost := self._packed.exact_cost:
            self._put("drift", exact_cost.drift(steady, load))

    def _advance(self, first: int, ticks: int, traced: int) -> Array:
        """The first slots, by tick, run and slot."""
        ffi = self._library.ffi
        spec = self._design.spec
        draws = len(self._batch.initial)
        groups, _, lanes = self._work.shape
        trace = np.empty((ticks, traced, groups * lanes))
        buffers: dict[str, Any] = {"trace": ffi.from_buffer("double[]", trace)}
        if spec.scenario.noise:
            noise = self._for_noise.standard_normal((ticks, draws, len(spec.outputs)))
            noise *= spread(spec.scenario.noise, spec.outputs)
            buffers["noise"] = ffi.from_buffer("double[]", noise)
        if spec.scenario.log:
            logged = self._timeline.output_disturbance(first, ticks + 1, draws)
            buffers["logged"] = ffi.from_buffer("double[]", logged)
        if spec.scenario.lost_updates:
            dropped = self._channel.drops((ticks, draws, sender_count(self._design)))
            buffers["dropped"] = ffi.from_buffer("unsigned char[]", dropped)
        sizes = {"first": first, "ticks": ticks, "groups": groups, "draws": draws, "traced": traced}
        sensors = {
            "is_faulty": self._timeline.is_faulty(first),
            "bad_sample": bad_sample(self._design),
        }
        stretch = ffi.new("stretch_t *", sizes | sensors | buffers)
        work = ffi.from_buffer("double[]", self._work)
        self._library.functions.etmgen_run(self._packed.loop, stretch, work)
        return trace[..., : len(self._runs)].swapaxes(1, 2)

    def _samples(self, first: int, trace: Array) -> Samples:
        design = self._design
        wiring = self._design.wiring
        ticks, runs, _ = trace.shape
        rows = trace.reshape(ticks * runs, -1)
        at = self._at
        gaps, updated, eta, cost, energy, is_capped = rows[:, : at["x"].start].T
        return Samples(
            run=np.tile(self._runs, ticks),
            t=np.repeat(np.arange(first, first + ticks, dtype=float) * design.step, runs),
            x=self._as_logged(trace[..., at["x"]], first).reshape(ticks * runs, -1) + wiring.x_op,
            error=rows[:, at["error"]],
            u=rows[:, at["applied"]] + wiring.u_op,
            eta=eta * (design.traits.has_eta),
            updated=updated > 0,
            interval=np.where((gaps > 0) & (gaps < self._batch.ticks), gaps * design.step, np.nan),
            cost=cost,
            energy=design.step * energy,
            setpoint=np.tile(self._setpoint, (len(rows), 1)),
            node_sends=rows[:, at["node_sends"]] > 0,
            is_capped=is_capped > 0,
            traffic=rows[:, at["traffic"]],
        )

    def _last_samples(self) -> Samples:
        design = self._design
        wiring = self._design.wiring
        x = self._as_logged(self._get("x")[None], self._batch.ticks)[0]
        end = np.full(len(x), self._batch.ticks * design.step)
        u = self._get("applied") + wiring.u_op
        eta = self._get("memory")[:, 0] * (design.traits.has_eta)
        last = Samples.plain(
            self._runs, end, x + wiring.x_op, u, eta, x - self._get("steady_state")
        )
        setpoint = np.tile(self._setpoint, (len(x), 1))
        none = self._get("node_sends") < 0
        return replace(last, setpoint=setpoint, node_sends=none)

    def _as_logged(self, x: Array, first: int) -> Array:
        """For states by tick and run. These runs are whole copies of the scenario's."""
        return self._timeline.as_logged(x, first, len(self._runs) // len(self._batch.initial))

    def _get(self, name: str) -> Array:
        """A copy, by run and entry."""
        part = self._work[:, self._at[name]].swapaxes(1, 2).copy()
        return part.reshape(self._work[:, 0].size, part.shape[-1])[: len(self._runs)]

    def _put(self, name: str, values: NDArray[Any] | float) -> None:
        """The lanes that are left over repeat the first runs, so that they stay as sound."""
        slots = self._work[:, self._at[name]]
        groups, size, lanes = slots.shape
        given = np.asarray(values)
        if given.ndim < 2:
            # The same for all runs. A logged setpoint asks for this thousands of times.
            slots[:] = given[..., None]
            return
        by_lane = np.broadcast_to(given, (len(self._runs), size))[self._lane_runs]
        slots[:] = by_lane.reshape(groups, lanes, size).swapaxes(1, 2)
