"""The fields of each section of a spec."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    model_validator,
)

from etmgen.errors import InputError
from etmgen.logs.log import Log
from etmgen.rules import RULES, RuleTraits
from etmgen.spec import formulas, json_types, matrices, ranges, signals, spreads, times, values
from etmgen.spec.poles import Poles
from etmgen.spec.whole_numbers import Count, Identifier, Repeats, Seed

AUTO = "auto"
if TYPE_CHECKING:
    RuleName = str
else:
    RuleName = Literal[*RULES, AUTO]
Precision = Literal["float32", "float64", "int16"]

Sends = Literal["input", "prediction", "measurement"]

DEFAULT_SIGMA = 0.1
OPTIONAL_SECTIONS = ("parameters", "lyapunov", "uncertain", "trigger", "link", "scenario")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_sections(cls, data: object) -> object:
        """A section whose lines are all commented out is the same as no section."""
        if not isinstance(data, Mapping):
            return data
        return {
            key: item
            for key, item in data.items()
            if item is not None or key not in OPTIONAL_SECTIONS
        }


class OperatingPoint(Section):
    x: signals.PerSignal | None = None
    u: signals.PerSignal | None = None
    y: values.Number | None = None


class Plant(Section):
    """Once it is read, A and B stand for Ad and Bd too, and with C for num and den."""

    A: matrices.RowMatrix | None = None
    B: matrices.ColumnMatrix | None = None
    Ad: matrices.RowMatrix | None = None
    Bd: matrices.ColumnMatrix | None = None
    sample_time: times.Period | None = None
    num: matrices.Coefficients | None = None
    den: matrices.Coefficients | None = None
    dead_time: times.Time = 0.0
    dynamics: formulas.Formulas | None = None
    C: matrices.RowMatrix | None = None
    states: signals.Signals | None = None
    inputs: signals.Signals | None = None
    outputs: signals.Signals | None = None
    operating_point: OperatingPoint = Field(default_factory=OperatingPoint)
    input_limits: matrices.RowMatrix | None = None
    sample_range: ranges.Ranges | None = None
    wrap: signals.PositivePerSignal | None = None
    rate_limit: signals.PositivePerSignal | None = None
    safe_input: signals.PerSignal | None = None


class Weights(Section):
    Q: matrices.SquareMatrix
    R: matrices.SquareMatrix


class Pid(Section):
    measures: signals.SignalName | None = None
    kp: values.Number = 0.0
    ki: values.Number | None = None
    kd: values.Number | None = None
    ti: times.Duration | None = None
    td: times.Time | None = None
    filter: times.Time | None = None
    setpoint_weight: values.NonNegative = 1.0
    derivative_on: Literal["measurement", "error"] = "measurement"
    integral_limits: ranges.Range | None = None

    @property
    def gains(self) -> tuple[float, float, float]:
        """kp, ki and kd, whichever form was given."""
        ki = self.kp / self.ti if self.ti else self.ki
        return self.kp, ki or 0.0, self.kd or self.kp * (self.td or 0.0)


ONE_PID = "one PID"
CASCADE = "a cascade"
_Pids = Annotated[
    Annotated[Pid, Tag(ONE_PID)] | Annotated[tuple[Pid, ...], Tag(CASCADE)],
    Discriminator(lambda value: CASCADE if isinstance(value, list | tuple) else ONE_PID),
]


class ControllerSection(Section):
    K: matrices.RowMatrix | None = None
    Ki: matrices.RowMatrix | None = None
    law: values.Law | None = None
    lqr: Weights | None = None
    dlqr: Weights | None = None
    poles: Poles | None = None
    pid: _Pids | None = None
    num: matrices.Coefficients | None = None
    den: matrices.Coefficients | None = None
    sample_time: times.Period | None = None
    feedback: formulas.Formulas | None = None
    setpoint: signals.Tracked | None = None
    integral_time: times.Duration | None = None
    feedforward: values.Flag = False

    @property
    def pids(self) -> dict[str, Pid]:
        """By key, the outer loop first."""
        if isinstance(self.pid, Pid):
            return {"controller.pid": self.pid}
        return {f"controller.pid[{place}]": pid for place, pid in enumerate(self.pid or (), 1)}

    @property
    def caps_integral(self) -> bool:
        return any(pid.integral_limits for pid in self.pids.values())

    @property
    def own_state(self) -> str | None:
        """The key by which it is a controller with a state of its own, if it is one."""
        return next((key for key in ("pid", "num", "Ki") if getattr(self, key)), None)

    @property
    def acts_on_error(self) -> bool:
        return bool(self.pid is not None or self.num)


class Observer(Section):
    L: matrices.ColumnMatrix | None = None
    poles: Poles | None = None
    process_noise: matrices.SquareMatrix | None = None
    measurement_noise: matrices.SquareMatrix | None = None


class Uncertain(Section):
    parameters: spreads.ByName = Field(default_factory=dict)
    input_gain: spreads.OfNumber | None = None
    dead_time: spreads.OfTime | None = None
    step: spreads.OfTime | None = None


class Cost(Section):
    """`auto` has neither weight."""

    Q: matrices.SquareMatrix | None = None
    R: matrices.SquareMatrix | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_auto(cls, data: object) -> object:
        if isinstance(data, Mapping):
            return data
        if not (isinstance(data, str) and data == "auto"):
            raise InputError.at("", "is not a choice", "write `auto`, or {Q: ..., R: ...}")
        return {}


class Lyapunov(Section):
    P: matrices.SquareMatrix | None = None
    Q: matrices.SquareMatrix | None = None
    decay_rate: values.Positive | None = None
    kappa: values.Positive | None = None
    V: formulas.OfStates | None = None
    region: formulas.Region | None = None
    alpha: formulas.OfArgument | None = None
    gamma: formulas.OfArgument | None = None
    time_limit: times.Duration = 60.0


class Lead(Section):
    """`auto` has no figures."""

    horizon: times.Duration | None = None
    mean: times.Duration | None = None
    slope: values.Number = 0.0
    mirror: values.Number = 0.0

    @model_validator(mode="before")
    @classmethod
    def _read_auto(cls, data: object) -> object:
        if isinstance(data, Mapping):
            return data
        if not (isinstance(data, str) and data == AUTO):
            fix = "write `auto`, `none`, or the figures that `auto` prints"
            raise InputError.at("", "is not a choice", fix)
        return {}

    @property
    def is_auto(self) -> bool:
        return not self.model_fields_set

    @property
    def text(self) -> str:
        """As a spec has it."""
        units = {"horizon": " s", "mean": " s"}
        figures = self.model_dump(exclude_defaults=True).items()
        return "{" + ", ".join(f"{k}: {v:.15g}{units.get(k, '')}" for k, v in figures) + "}"


def _none_as_null(value: object) -> object:
    return None if isinstance(value, str) and value == "none" else value


class Trigger(Section):
    rule: RuleName = "dynamic"
    sigma: values.OrAuto[values.Sigma] = DEFAULT_SIGMA
    theta: values.OrAuto[times.Time] = None
    lambda_: values.OrAuto[values.Positive] = Field(default=None, alias="lambda")
    eta0: values.NonNegative = 0.0
    beta: values.OrAuto[formulas.OfArgument] = None
    tolerance: signals.PositivePerSignal | None = None
    deadband: signals.PositivePerSignal | None = None
    memory: values.OrAuto[times.Time] = 0.0
    lead: Annotated[Lead | None, BeforeValidator(_none_as_null)] = None
    max_silence: times.Duration | None = None
    max_fault_time: times.Duration | None = None

    @property
    def traits(self) -> RuleTraits:
        """Until `auto` has chosen, those of the deadband, which it tries first."""
        return RULES["deadband" if self.rule == AUTO else self.rule]

    @property
    def timings(self) -> dict[str, object]:
        """The keys that stay as they are whatever the rule."""
        return {"max_silence": self.max_silence, "max_fault_time": self.max_fault_time}

    @property
    def has_auto(self) -> bool:
        """Whether the rule, its memory or its lead is still to be chosen."""
        return self.rule == AUTO or self.memory is None or bool(self.lead and self.lead.is_auto)

    @property
    def fixed_sigma(self) -> float:
        """For code that runs once `auto` has been replaced by a number."""
        assert self.sigma is not None
        return self.sigma


class CountSizes(Section):
    samples: signals.PositivePerSignal | None = None
    inputs: signals.PositivePerSignal | None = None
    sample_zero: signals.PerSignal | None = None
    input_zero: signals.PerSignal | None = None


class Target(Section):
    step: times.Period
    precision: Precision = "float32"
    counts: CountSizes = Field(default_factory=CountSizes)
    delay: times.Time = 0.0


class LinkSection(Section):
    sends: Sends = "input"
    nodes: Mapping[str, signals.Signals] | None = None
    safe_input: signals.PerSignal | None = None
    timeout: times.Duration | None = None
    can_id: Identifier = 256
    loss: values.Share = 0.0
    acknowledged: values.Flag = False
    repeats: Repeats | None = None


class Disturbance(Section):
    time: times.Time = 0.0
    duration: times.Duration | None = None
    input: signals.PerSignal | None = None
    rate: signals.PerSignal | None = None
    jump: signals.PerSignal | None = None


class SetpointChange(Section):
    time: times.Time = 0.0
    value: signals.PerSignal


class SensorFault(Section):
    time: times.Time = 0.0
    duration: times.Duration | None = None


class LogSource(Section):
    file: signals.Text
    time: signals.Text | None = None
    input: signals.Text | None = None
    output: signals.Text | None = None
    setpoint: signals.Text | None = None
    step: times.Period | None = None

    _rows: Log | None = PrivateAttr(default=None)
    _first_draw: int = PrivateAttr(default=0)

    @property
    def rows(self) -> Log:
        """They are read with the spec."""
        assert self._rows
        return self._rows

    @property
    def first_draw(self) -> int:
        """That of the first run. Draw 0 is the recording, and the others are shifted in time."""
        return self._first_draw

    def with_rows(self, rows: Log, first_draw: int = 0) -> Self:
        copy = self.model_copy()
        copy._rows = rows
        copy._first_draw = first_draw
        return copy


class TruePlant(Section):
    A: matrices.RowMatrix | None = None
    B: matrices.ColumnMatrix | None = None
    Ad: matrices.RowMatrix | None = None
    Bd: matrices.ColumnMatrix | None = None
    num: matrices.Coefficients | None = None
    den: matrices.Coefficients | None = None
    dead_time: times.Time | None = None
    dynamics: formulas.Formulas | None = None
    parameters: Annotated[Mapping[str, float], json_types.BY_NAME] | None = None


class Scenario(Section):
    duration: times.Duration | None = None
    initial: matrices.StateList | None = None
    repeats: Count = 1
    seed: Seed = 0
    noise: signals.NonNegativePerSignal | None = None
    quantisation: signals.NonNegativePerSignal | None = None
    disturbances: tuple[Disturbance, ...] = ()
    setpoints: tuple[SetpointChange, ...] = ()
    feedforward: tuple[SetpointChange, ...] = ()
    sensor_faults: tuple[SensorFault, ...] = ()
    log: LogSource | None = None
    lost_updates: values.Share = 0.0
    loss_burst: values.Positive | None = None
    loss_reported: values.Flag = True
    plant: TruePlant | None = None
