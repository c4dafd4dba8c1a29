"""A whole spec, and what follows from its sections."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, PlainValidator, PrivateAttr

from etmgen.errors import InputError
from etmgen.spec import json_types, matrices, signals
from etmgen.spec.dependence import Dependence
from etmgen.spec.names import check_name
from etmgen.spec.origin import Origin
from etmgen.spec.sections import (
    ControllerSection,
    Cost,
    LinkSection,
    Lyapunov,
    Observer,
    Plant,
    Scenario,
    Section,
    Sends,
    Target,
    Trigger,
    Uncertain,
)
from etmgen.spec.signals import Signal
from etmgen.spec.written import Written


class Spec(Section):
    """A validated spec. Its fields have the names of the file's keys."""

    name: Annotated[str, PlainValidator(check_name), json_types.NAME]
    parameters: Annotated[Mapping[str, float], json_types.BY_NAME] = Field(default_factory=dict)
    plant: Plant
    controller: ControllerSection
    observer: Observer | None = None
    uncertain: Uncertain | None = None
    cost: Cost | None = None
    lyapunov: Lyapunov = Field(default_factory=Lyapunov)
    trigger: Trigger = Field(default_factory=Trigger)
    target: Target
    link: LinkSection | None = None
    scenario: Scenario = Field(default_factory=Scenario)

    _origin: Origin = PrivateAttr(default_factory=Origin)
    _dependence: Dependence = PrivateAttr(default_factory=Dependence)

    @property
    def dependence(self) -> Dependence:
        return self._dependence

    @property
    def sampled_keys(self) -> list[str]:
        """Those by which it asks for the sampled design."""
        plant = self.plant
        controller = self.controller
        used = {
            "uncertain": self.uncertain,
            "cost": self.cost,
            f"controller.{controller.own_state}": controller.own_state,
            "controller.dlqr": controller.dlqr,
            "plant.Ad": plant.Ad,
            "plant.num": plant.num,
            "plant.dead_time": plant.dead_time,
            "plant.rate_limit": plant.rate_limit,
            "plant.wrap": plant.wrap,
            "controller.feedforward": controller.feedforward,
            "trigger.rule": self.trigger.traits.has_width,
        }
        return [key for key, value in used.items() if value]

    @property
    def sends(self) -> Sends | None:
        return self.link.sends if self.link else None

    @property
    def reports_faults(self) -> bool:
        """Whether a link's senders tell the receiver that their samples are bad."""
        return bool(self.link and (self.link.loss or self.plant.safe_input is not None))

    @property
    def hidden_from_nodes(self) -> list[str]:
        """The keys with which a sensor node cannot tell the state's distance from rest."""
        plant = self.plant
        controller = self.controller
        point = self.plant.operating_point
        used = {
            f"controller.{controller.own_state}": controller.own_state,
            "controller.setpoint": controller.setpoint,
            "controller.integral_time": controller.integral_time,
            "controller.feedforward": controller.feedforward,
            "plant.C": plant.C,
            "plant.dead_time": plant.dead_time,
            "plant.operating_point": point.x or point.u,
            "target.delay": self.target.delay,
            "precision: int16": self.target.precision == "int16",
        }
        return [key for key, value in used.items() if value]

    @property
    def banded(self) -> tuple[Signal, ...]:
        """What a deadband is given for."""
        return self.outputs if self.sends == "measurement" else self.inputs

    @property
    def states(self) -> tuple[Signal, ...]:
        plain = signals.numbered("x", len(self.plant.A or ()))
        if self.plant.num and self.plant.C:
            return self.outputs[0], *plain[1:]
        return self.plant.states or plain

    @property
    def inputs(self) -> tuple[Signal, ...]:
        return self.plant.inputs or signals.numbered("u", len((self.plant.B or [()])[0]))

    @property
    def outputs(self) -> tuple[Signal, ...]:
        """What the controller samples."""
        if self.plant.C is None:
            return self.states
        return self.plant.outputs or signals.numbered("y", len(self.plant.C))

    @property
    def tracked(self) -> tuple[Signal, ...]:
        """What the setpoint sets."""
        named = {each.name: each for each in (*self.outputs, *self.states)}
        plain = signals.numbered("r", len(entries := self.setpoint_entries))
        return tuple(named.get(str(entry), r) for entry, r in zip(entries, plain, strict=True))

    @property
    def setpoint_entries(self) -> tuple[str, ...] | matrices.Rows:
        """Names or rows. A controller that acts on the error has the one measurement by default."""
        if self.controller.setpoint or not self.controller.acts_on_error:
            return self.controller.setpoint or ()
        outer = next(iter(self.controller.pids.values()), None)
        if outer and outer.measures:
            return (outer.measures,)
        plant = self.plant
        row = (self.plant.C or [()])[0]
        is_a_state = (
            plant.states and not plant.outputs and sorted(row) == [0] * (len(row) - 1) + [1]
        )
        return ((self.states[row.index(1)] if is_a_state else self.outputs[0]).name,)

    @property
    def has_reference(self) -> bool:
        """Whether the setpoint has more values than the inputs can hold at rest."""
        return len(self.setpoint_entries) > len(self.inputs)

    @property
    def watched(self) -> tuple[Signal, ...]:
        """What the tolerance is given for, and the bounds are told of: states, or measurements."""
        given = self.trigger.tolerance
        states = {state.name for state in self.states}
        if self.plant.num:
            return self.outputs
        if isinstance(given, Mapping):
            of_outputs = states.isdisjoint(given) and any(y.name in given for y in self.outputs)
            return self.outputs if of_outputs else self.states
        usual = self.tracked if self.controller.acts_on_error else self.states
        if isinstance(given, tuple):
            return next(
                (s for s in (self.states, usual, self.outputs) if len(s) == len(given)), usual
            )
        return usual

    @property
    def watched_tolerances(self) -> list[float]:
        """One for each watched signal, and infinite where it has none."""
        return signals.spread(self.trigger.tolerance, self.watched, math.inf)

    @property
    def has_nonlinear_rule(self) -> bool:
        """Otherwise the C is linear, also for a plant that is not."""
        return bool(self.controller.feedback or self.lyapunov.V)

    @property
    def longest_tick(self) -> float:
        jitter = self.uncertain and self.uncertain.step
        return max(self.target.step, *jitter.ends(self.target.step)) if jitter else self.target.step

    def ticks_within(self, seconds: float) -> int:
        """The whole ticks that fit into that time, however long each one is."""
        return math.floor(seconds / self.longest_tick * (1 + 2e-9))

    @property
    def effects(self) -> list[str]:
        """The keys by which its scenario departs from the plant that G1 speaks of."""
        keys = "noise quantisation disturbances setpoints feedforward sensor_faults"
        keys += " log lost_updates loss_burst plant"
        effects = [f"scenario.{key}" for key in keys.split() if getattr(self.scenario, key)]
        is_linearised = self.plant.dynamics and not self.has_nonlinear_rule
        return effects + (["plant.dynamics"] if is_linearised else [])

    @property
    def features(self) -> list[str]:
        """The keys by which its controller departs from the paper's."""
        plant = self.plant
        point = self.plant.operating_point
        used = {
            "plant.C": plant.C,
            "plant.Ad": plant.Ad,
            "plant.dead_time": plant.dead_time,
            "plant.operating_point": (point.x or point.u) and not self.has_nonlinear_rule,
            "plant.input_limits": plant.input_limits,
            "plant.sample_range": plant.sample_range,
            "plant.wrap": plant.wrap,
            "plant.rate_limit": plant.rate_limit,
            "plant.safe_input": plant.safe_input is not None,
            "controller.pid.integral_limits": self.controller.caps_integral,
            "controller.pid.measures": len(self.controller.pids) > 1,
            "controller.feedforward": self.controller.feedforward,
            "controller.setpoint": self.setpoint_entries,
            "trigger.tolerance": self.trigger.tolerance,
            "trigger.max_silence": self.trigger.max_silence,
            "target.delay": self.target.delay,
            "link.loss": self.link and (self.link.loss or self.link.repeats),
            "link.acknowledged": self.link and self.link.acknowledged,
        }
        return [key for key, value in used.items() if value]

    @property
    def reading_notes(self) -> tuple[str, ...]:
        """What was read from input that could have meant something else."""
        return self._origin.notes

    @property
    def written(self) -> Written | None:
        """What it was read from."""
        return self._origin.written

    @property
    def source_text(self) -> str:
        """The text that it was read from, with its comments. Empty if that was a mapping."""
        return self._origin.text

    def changed(self, section: str, **values: object) -> Self:
        """A copy with other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    def locate(self, error: InputError) -> InputError:
        """The same refusal, with this spec's file and lines."""
        return self._origin.locate(error)
