"""The shape that every algorithm has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import BaseModel, ConfigDict

from optim_core.search import Search

#: By title: a number, a text, numbers by label, or a table of numbers by row and column.
Diagnostics = dict[str, float | str | Mapping[str, float] | Mapping[str, Mapping[str, float]]]


class Options(BaseModel):
    """A subclass fixes `name` with a Literal, and describes each option for OpenAPI and the docs."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str


class State(BaseModel):
    """What an algorithm remembers, as strict JSON: finite numbers, and trials by id."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


OptionsT = TypeVar("OptionsT", bound=Options)
StateT = TypeVar("StateT", bound=State)


class Algorithm(ABC, Generic[OptionsT, StateT]):
    """A state machine. Whatever it keeps outside `state` is a cache, and must rebuild bit for bit."""

    options_model: ClassVar[type[Options]]
    state_model: ClassVar[type[State]]
    #: One line on when to choose it.
    summary: ClassVar[str]
    #: Raise it, and teach `upgrade_state` the step, when the state's form changes.
    state_version: ClassVar[int] = 1
    #: False spares an algorithm with no surrogate the cost of capping BLAS threads.
    fits_models: ClassVar[bool] = True
    #: Only then does the archive hold residual vectors.
    uses_residuals: ClassVar[bool] = False
    #: Only then does the archive hold series.
    uses_series: ClassVar[bool] = False
    #: If not, a definition with a choice among its parameters is refused.
    takes_choices: ClassVar[bool] = True

    def __init__(self, options: OptionsT, search: Search, state: StateT | None = None) -> None:
        """Called at the first ask with no state, or on a reload, when the archive may still be filling."""
        self.options = options
        self.search = search
        self.archive = search.archive
        self.rng = search.rng
        self.dimension = search.space.dimension
        self.state = self.initial_state() if state is None else state

    @abstractmethod
    def initial_state(self) -> StateT:
        """The archive may already hold imported, queued and initial trials; `observe` gets their results."""

    @abstractmethod
    def observe(self, trial: int) -> None:
        """Take in one result, in the order stored, before the next `propose`. It submits nothing.

        The trial may be a stranger (imported, queued), and the archive may already hold later results.
        """

    @abstractmethod
    def propose(self) -> int | None:
        """Submit one point through `search.submit` and return its id, or None to wait for pending trials."""

    @property
    def stop_reason(self) -> str | None:
        """Why a stopping rule has ended the search before its budget, if one has."""
        return None

    def diagnostics(self) -> Diagnostics:
        return {}

    @classmethod
    def upgrade_state(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        """A state saved under an older `state_version`, in today's form."""
        raise ValueError(f"no upgrade from version {version}")
