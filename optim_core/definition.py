"""The definition of one optimization: the same model for the library, the server and study files."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, Union

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)

from optim_core.algorithms.base import Options
from optim_core.algorithms.registry import ALGORITHMS, DEFAULT_ALGORITHM, FRONT_ALGORITHMS
from optim_core.parameters import MAX_NAME_LENGTH, LinearConstraint, Parameter
from optim_core.region import LinearRegion
from optim_core.space import SearchSpace
from optim_core.spelling import unknown_name

MAX_PARAMETERS = 1_000
MAX_LINEAR_CONSTRAINTS = 500
MAX_BUDGET = 1_000_000_000
MAX_SEED = 2**63 - 1
MAX_OBJECTIVES = 4

Direction = Literal["minimize", "maximize"]


def resolve_algorithm(choice: object) -> Options:
    """The full options for a name, or for a mapping of a name and some options."""
    if isinstance(choice, Options):
        return choice
    if isinstance(choice, str):
        choice = {"name": choice}
    if not isinstance(choice, Mapping) or "name" not in choice:
        raise ValueError('give a name such as "auto", or {"name": "seeas"} with options beside the name')
    name = choice["name"]
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise ValueError(unknown_name("algorithm", name, ALGORITHMS))
    model = ALGORITHMS[name].options_model
    for option in choice:
        if option not in model.model_fields:
            known = [field for field in model.model_fields if field != "name"]
            raise ValueError(unknown_name(f"{name} option", option, known))
    return model.model_validate(choice)


_NAMES: Any = Literal[tuple(ALGORITHMS)]
_ANY_OPTIONS: Any = Union[tuple(algorithm.options_model for algorithm in ALGORITHMS.values())]  # noqa: UP007
AlgorithmChoice = Annotated[
    Options,
    PlainValidator(resolve_algorithm, json_schema_input_type=_NAMES | _ANY_OPTIONS),
    PlainSerializer(lambda options: options, return_type=_ANY_OPTIONS),
]


class Definition(BaseModel):
    """What to search, how, and for how long."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    parameters: tuple[Parameter, ...] = Field(min_length=1, max_length=MAX_PARAMETERS)
    budget: int = Field(ge=1, le=MAX_BUDGET, description="How many trials to run, failed ones included.")
    direction: Direction = "minimize"
    algorithm: AlgorithmChoice = Field(
        default_factory=lambda: resolve_algorithm(DEFAULT_ALGORITHM),
        description=f"A name, or an object with a name and options. The default is `{DEFAULT_ALGORITHM}`.",
    )
    seed: int | None = Field(default=None, ge=0, le=MAX_SEED, description="Chosen at random if left out.")
    noisy: bool = Field(default=False, description="The same parameters can give different values.")
    linear_constraints: tuple[LinearConstraint, ...] = Field(default=(), max_length=MAX_LINEAR_CONSTRAINTS)
    objectives: dict[str, Direction] | None = Field(
        default=None,
        description="Two to four metrics, each with its direction, in place of `value` and `direction`.",
    )

    @field_validator("objectives")
    @classmethod
    def _check_objectives(cls, objectives: dict[str, Direction] | None) -> dict[str, Direction] | None:
        if objectives is not None and not 2 <= len(objectives) <= MAX_OBJECTIVES:
            fix = "for one, report it as the value" if len(objectives) < 2 else "make the others constraints"
            raise ValueError(f"give 2 to {MAX_OBJECTIVES} objectives, not {len(objectives)}; {fix}")
        for name in objectives or ():
            if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() and name == name.strip()):
                raise ValueError(f"{name!r:.60} cannot name an objective; give the name of a metric")
        return objectives

    @field_validator("budget", "seed", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("give a whole number, not true or false")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        name, count = Counter(parameter.name for parameter in self.parameters).most_common(1)[0]
        if count > 1:
            raise ValueError(f"the parameter name {name!r} is repeated; give each parameter its own name")
        if self.objectives and self.algorithm.name not in FRONT_ALGORITHMS:
            raise ValueError(
                f"the algorithm {self.algorithm.name!r} takes one objective only; "
                f"for several, use one of: {', '.join(FRONT_ALGORITHMS)}"
            )
        choice = next((each.name for each in self.parameters if each.type == "choice"), None)
        if choice is not None and not ALGORITHMS[self.algorithm.name].takes_choices:
            raise ValueError(
                f"the algorithm {self.algorithm.name!r} needs numbers, and {choice!r} is a choice; "
                "fix it at one value, or give it as a number"
            )
        if self.objectives and self.noisy:
            raise ValueError(
                "several objectives cannot be noisy, since the front would be made of lucky draws; "
                "fix the model's seed, or report the mean of several runs, and remove noisy"
            )
        if self.linear_constraints:
            space = SearchSpace(self.parameters)
            region = LinearRegion(space, self.linear_constraints)
            initial = self.initial_values()
            if len(initial) == space.dimension and not region.allows(space.numbers_of(initial)):
                raise ValueError("the initial values break a linear constraint; change or remove them")
        return self

    def initial_values(self) -> dict[str, Any]:
        return {each.name: each.initial for each in self.parameters if each.initial is not None}
