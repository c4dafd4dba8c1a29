"""The fields of a spec."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, PrivateAttr, model_validator

from etmgen.errors import InputError, Problem
from etmgen.spec import values
from etmgen.spec.names import check_name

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


class Plant(Section):
    A: values.RowMatrix
    B: values.ColumnMatrix


class Lqr(Section):
    Q: values.SquareMatrix
    R: values.SquareMatrix


class Controller(Section):
    K: values.RowMatrix | None = None
    law: values.Law | None = None
    lqr: Lqr | None = None
    poles: values.Poles | None = None


class Lyapunov(Section):
    P: values.SquareMatrix | None = None
    Q: values.SquareMatrix | None = None
    decay_rate: values.Positive | None = None
    kappa: values.Positive | None = None
    time_limit: values.Positive = 60.0


class Trigger(Section):
    rule: Rule = "dynamic"
    sigma: Annotated[values.Sigma | None, values.Auto] = DEFAULT_SIGMA
    theta: Annotated[values.NonNegative | None, values.Auto] = None
    lambda_: Annotated[values.Positive | None, values.Auto] = Field(default=None, alias="lambda")
    eta0: values.NonNegative = 0.0

    @property
    def fixed_sigma(self) -> float:
        """For code that runs once `auto` has been replaced by a number."""
        assert self.sigma is not None
        return self.sigma


class Target(Section):
    step: values.Positive
    precision: Precision = "float32"


class Scenario(Section):
    duration: values.Positive | None = None
    initial: values.StateList | None = None


class Spec(Section):
    """A validated spec. Its fields have the names of the file's keys."""

    name: Annotated[str, PlainValidator(check_name)]
    parameters: Mapping[str, float] = Field(default_factory=dict)
    plant: Plant
    controller: Controller
    lyapunov: Lyapunov = Field(default_factory=Lyapunov)
    trigger: Trigger = Field(default_factory=Trigger)
    target: Target
    scenario: Scenario = Field(default_factory=Scenario)

    _origin: Origin = PrivateAttr(default_factory=Origin)

    def changed(self, section: str, **values: object) -> Self:
        """A copy with other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    def locate(self, error: InputError) -> InputError:
        """The same refusal, with this spec's file and lines."""
        return self._origin.locate(error)
