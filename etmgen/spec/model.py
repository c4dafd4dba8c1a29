"""The fields of a spec."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, PrivateAttr, model_validator

from etmgen.errors import InputError, Problem
from etmgen.spec import formulas, signals, values
from etmgen.spec.names import check_name
from etmgen.spec.signals import Signal

Rule = Literal["dynamic", "static", "envelope"]
Precision = Literal["float32", "float64"]

DEFAULT_SIGMA = 0.1


@dataclass(frozen=True)
class Origin:
    """Where a spec came from, so that any later refusal can name its file and line."""

    source: str = field(default="", compare=False)
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)

    def locate(self, error: InputError) -> InputError:
        return InputError(*map(self._locate, error.problems))

    def _locate(self, problem: Problem) -> Problem:
        key = problem.key
        while key and key not in self.lines:
            key = key[: max(key.rfind("."), key.rfind("["), 0)]
        return replace(problem, source=self.source, line=problem.line or self.lines.get(key))


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_sections(cls, data: object) -> object:
        """A section whose lines are all commented out is the same as no section."""
        if not isinstance(data, Mapping):
            return data
        optional = {"parameters", "lyapunov", "trigger", "scenario"}
        return {key: item for key, item in data.items() if item is not None or key not in optional}


class OperatingPoint(Section):
    x: signals.PerSignal | None = None
    u: signals.PerSignal | None = None


class Plant(Section):
    A: values.RowMatrix | None = None
    B: values.ColumnMatrix | None = None
    dynamics: formulas.Formulas | None = None
    C: values.RowMatrix | None = None
    states: signals.Signals | None = None
    inputs: signals.Signals | None = None
    outputs: signals.Signals | None = None
    operating_point: OperatingPoint = Field(default_factory=OperatingPoint)
    input_limits: values.RowMatrix | None = None


class Lqr(Section):
    Q: values.SquareMatrix
    R: values.SquareMatrix


class Controller(Section):
    K: values.RowMatrix | None = None
    law: values.Law | None = None
    lqr: Lqr | None = None
    poles: values.Poles | None = None
    feedback: formulas.Formulas | None = None
    setpoint: signals.Tracked | None = None
    integral_time: values.Positive | None = None


class Observer(Section):
    L: values.ColumnMatrix | None = None
    poles: values.Poles | None = None
    process_noise: values.SquareMatrix | None = None
    measurement_noise: values.SquareMatrix | None = None


class Lyapunov(Section):
    P: values.SquareMatrix | None = None
    Q: values.SquareMatrix | None = None
    decay_rate: values.Positive | None = None
    kappa: values.Positive | None = None
    V: formulas.OfStates | None = None
    region: formulas.Region | None = None
    alpha: formulas.OfArgument | None = None
    gamma: formulas.OfArgument | None = None
    time_limit: values.Positive = 60.0


class Trigger(Section):
    rule: Rule = "dynamic"
    sigma: Annotated[values.Sigma | None, values.Auto] = DEFAULT_SIGMA
    theta: Annotated[values.NonNegative | None, values.Auto] = None
    lambda_: Annotated[values.Positive | None, values.Auto] = Field(default=None, alias="lambda")
    eta0: values.NonNegative = 0.0
    beta: Annotated[formulas.OfArgument | None, values.Auto] = None
    tolerance: signals.PositivePerSignal | None = None
    max_silence: values.Positive | None = None

    @property
    def fixed_sigma(self) -> float:
        """For code that runs once `auto` has been replaced by a number."""
        assert self.sigma is not None
        return self.sigma


class Target(Section):
    step: values.Positive
    precision: Precision = "float32"
    delay: values.NonNegative = 0.0


class Disturbance(Section):
    time: values.NonNegative = 0.0
    duration: values.Positive | None = None
    input: signals.PerSignal | None = None
    rate: signals.PerSignal | None = None
    jump: signals.PerSignal | None = None


class SetpointChange(Section):
    time: values.NonNegative = 0.0
    value: signals.PerSignal


class TruePlant(Section):
    A: values.RowMatrix | None = None
    B: values.ColumnMatrix | None = None
    dynamics: formulas.Formulas | None = None
    parameters: Mapping[str, float] | None = None


class Scenario(Section):
    duration: values.Positive | None = None
    initial: values.StateList | None = None
    repeats: values.Count = 1
    seed: values.Seed = 0
    noise: signals.NonNegativePerSignal | None = None
    quantisation: signals.NonNegativePerSignal | None = None
    disturbances: tuple[Disturbance, ...] = ()
    setpoints: tuple[SetpointChange, ...] = ()
    lost_updates: values.Share = 0.0
    loss_reported: values.Flag = True
    plant: TruePlant | None = None


class Spec(Section):
    """A validated spec. Its fields have the names of the file's keys."""

    name: Annotated[str, PlainValidator(check_name)]
    parameters: Mapping[str, float] = Field(default_factory=dict)
    plant: Plant
    controller: Controller
    observer: Observer | None = None
    lyapunov: Lyapunov = Field(default_factory=Lyapunov)
    trigger: Trigger = Field(default_factory=Trigger)
    target: Target
    scenario: Scenario = Field(default_factory=Scenario)

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @property
    def states(self) -> tuple[Signal, ...]:
        return self.plant.states or signals.numbered("x", len(self.plant.A or ()))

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
        entries, states = self.controller.setpoint or (), {each.name: each for each in self.states}
        plain = signals.numbered("r", len(entries))
        return tuple(states.get(str(entry), r) for entry, r in zip(entries, plain, strict=True))

    @property
    def has_nonlinear_rule(self) -> bool:
        """Otherwise the C is linear, also for a plant that is not."""
        return bool(self.controller.feedback or self.lyapunov.V)

    @property
    def effects(self) -> list[str]:
        """The keys by which its scenario departs from the plant that G1 speaks of."""
        keys = "noise quantisation disturbances setpoints lost_updates plant"
        effects = [f"scenario.{key}" for key in keys.split() if getattr(self.scenario, key)]
        is_linearised = self.plant.dynamics and not self.has_nonlinear_rule
        return effects + ["plant.dynamics"] * bool(is_linearised)

    @property
    def features(self) -> list[str]:
        """The keys by which its controller departs from the paper's."""
        plant, point = self.plant, self.plant.operating_point
        used = {
            "plant.C": plant.C,
            "plant.operating_point": (point.x or point.u) and not self.has_nonlinear_rule,
            "plant.input_limits": plant.input_limits,
            "controller.setpoint": self.controller.setpoint,
            "trigger.tolerance": self.trigger.tolerance,
            "trigger.max_silence": self.trigger.max_silence,
            "target.delay": self.target.delay,
        }
        return [key for key, value in used.items() if value]

    def changed(self, section: str, **values: object) -> Self:
        """A copy with other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    def locate(self, error: InputError) -> InputError:
        """The same refusal, with this spec's file and lines."""
        return self._origin.locate(error)
