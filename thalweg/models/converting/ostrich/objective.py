"""What an OSTRICH case reads from the model's output, and what it makes of it: costs and constraints."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from thalweg.errors import FormatError
from thalweg.models.converting.ostrich.input_file import Entry, InputFile
from thalweg.models.converting.ostrich.parameters import Parameters, tied
from thalweg.models.converting.study_text import listed
from thalweg.models.settings.formulas import MAX_LENGTH, as_name
from thalweg.tables.text import quoted

_SEVERAL_OBJECTIVES = ("padds", "parapadds", "smooth", "nsgaii", "paes", "mopsocd")
_MOST_OBJECTIVES = 4
# People type such a number for a side that has no limit.
_NO_LIMIT = 1e30
_SEPARATOR = re.compile(r"'(\\t|.)'")


class Observation(NamedTuple):
    name: str
    value: float
    weight: float
    group: str


class Objective:
    """Its public attributes are parts of the study; `top` has the keys above the first table."""

    def __init__(self, source: InputFile, parameters: Parameters, notes: list[str]) -> None:
        self._source, self._parameters, self._notes = source, parameters, notes
        self.top: dict[str, Any] = {"direction": "minimize"}
        self.output: dict[str, str] = {}
        self.places: dict[str, list[dict[str, Any]]] = {}
        self.metrics: dict[str, Any] = {}
        self.observations: list[Observation] = []
        self.constraints: dict[str, dict[str, Any]] = {}
        self.linear_constraints: list[dict[str, Any]] = []
        self.constrained: list[str] = []
        self._read: set[str] = set()
        self._is_several = source.choice("ProgramType") in _SEVERAL_OBJECTIVES
        kinds = {"wsse": self._squares, "sawe": self._absolutes, "gcop": self._costs, "user": self._printed}
        if (kind := source.choice("ObjectiveFunction", "WSSE")) not in kinds:
            raise FormatError(f"{source.name}: the objective {kind.upper()[:40]} cannot be converted")
        kinds[kind]()

    def _place(self, name: str, entry: Entry) -> list[str]:
        """From `file; keyword line column 'separator'`. Gives the words that follow."""
        file, rest = entry.file()
        if not file or len(rest.words()) < 3:
            raise FormatError(
                f"{entry.where}: {name} needs a file, then a ; and a keyword, a line and a column"
            )
        keyword, line, column = rest.words()[:3]
        if name.lower() in self._read:
            raise FormatError(f"{entry.where}: {name} is listed twice, or differs from another only in case")
        if {line, column} & set(self._parameters.names):
            raise FormatError(f"{entry.where}: a line or column that is a parameter cannot be converted")
        self._read.add(name.lower())
        place: dict[str, Any] = {"name": name} | ({} if keyword == "OST_NULL" else {"after": keyword})
        place |= {"line": entry.count(line), "column": entry.count(column)}
        tail = rest.after(3).text
        if (separator := _SEPARATOR.match(tail)) and separator[1] != " ":
            place["separator"] = separator[1].replace("\\t", "\t")
        self.places.setdefault(file, []).append(place)
        return tail[separator.end() if separator else 0 :].partition("#")[0].split()

    def _observe(self) -> None:
        for entry in self._source.block("Observations"):
            name, value, weight = entry.words("name value weight file")[:3]
            rest = self._place(name, entry.after(3))
            group = rest[1] if len(rest) > 1 and rest[0].lower() in ("yes", "no") else "all"
            self.observations.append(Observation(name, entry.number(value), abs(entry.number(weight)), group))
        if not self.observations:
            raise FormatError(
                f"{self._source.name} has nothing under BeginObservations, which its objective needs"
            )

    def _squares(self) -> None:
        self._observe()
        if self._source.setting("BoxCoxTransformation").text:
            self._notes.append(
                "Not carried over: BoxCoxTransformation. The value is that of the untransformed numbers."
            )
        groups = dict.fromkeys(one.group.lower() for one in self.observations if one.weight)
        if self._is_several and len(groups) > 1:
            self._aim_at({f"phi_{group}": "minimize" for group in groups})

    def _absolutes(self) -> None:
        self._observe()
        terms = (
            f"{one.weight!r} * abs({as_name(one.name.lower())} - {one.value!r})" for one in self.observations
        )
        self.output = {"formula": f"sum({', '.join(terms)})"}
        if len(self.output["formula"]) > MAX_LENGTH:
            raise FormatError(
                f"{self._source.name}: SAWE cannot be converted for so many observations; use WSSE"
            )

    def _printed(self) -> None:
        self.output = {"regex": r"OST_ObjFuncVal\s*(\S+)", "reduce": "last"}

    def _costs(self) -> None:
        for entry in self._source.block("ResponseVars"):
            name = entry.words()[0]
            self._place(name, entry.after(1))
            self.metrics[name] = {"observation": name}
        for entry in self._source.block("TiedRespVars"):
            self.metrics[entry.words()[0]] = tied(entry, [*self.metrics, *self._parameters.names])[0]
        costs = [entry for entry in self._source.block("GCOP") if entry.words()[0] == "CostFunction"]
        names = [self._variable(entry, entry.words("CostFunction name")[1]) for entry in costs]
        if not names:
            raise FormatError(f"{self._source.name} has no CostFunction under BeginGCOP")
        if len(names) > 1 and not self._is_several:
            self._notes.append(
                f"As in OSTRICH with this ProgramType, only the first cost counts: {names[0]}."
            )
        aims = dict(map(self._unnegated, names if self._is_several else names[:1]))
        self.output = {"formula": as_name(next(iter(aims)))} if len(aims) == 1 else {}
        self._aim_at(aims)
        for entry in self._source.block("Constraints"):
            self._constraint(entry)
        if self.constraints or self.linear_constraints:
            self._notes.append(
                "There are no penalties: the best run is the best of those that keep every constraint."
            )

    def _variable(self, entry: Entry, name: str) -> str:
        if name not in self.metrics:
            raise FormatError(f"{entry.where}: no response variable is called {quoted(name)}")
        return name

    def _unnegated(self, cost: str) -> tuple[str, str]:
        """OSTRICH can only minimize, so its users negate a score."""
        for name in self.metrics:
            if self.metrics[cost] == f"-{as_name(name)}":
                self._notes.append(f"The study maximizes {name}, where OSTRICH minimizes {cost}.")
                return name, "maximize"
        return cost, "minimize"

    def _aim_at(self, aims: dict[str, str]) -> None:
        first = dict(list(aims.items())[:_MOST_OBJECTIVES])
        self.top = {"objectives": first} if len(aims) > 1 else {"direction": next(iter(aims.values()))}
        if rest := [name for name in aims if name not in first]:
            self._notes.append(
                f"A study has at most {_MOST_OBJECTIVES} objectives; only recorded: {listed(rest)}."
            )

    def _constraint(self, entry: Entry) -> None:
        name, kind, factor, low, high, first = entry.words("name type factor low high variable")[:6]
        limits = {
            key: x for key, word in (("min", low), ("max", high)) if abs(x := entry.number(word)) < _NO_LIMIT
        }
        if kind.lower() not in ("general", "capacity"):
            raise FormatError(f"{entry.where}: a constraint of type {quoted(kind)} cannot be converted")
        if entry.number(factor) == 0 or not limits:
            self._notes.append(f"The constraint {name} is left out, since it never gives a penalty.")
        elif kind.lower() == "general":
            self.constraints[name] = {"formula": as_name(self._variable(entry, first)), **limits}
        else:
            self._capacity(name, entry.after(5), limits)

    def _capacity(self, name: str, entry: Entry, limits: dict[str, float]) -> None:
        terms = [words[0] for part in entry.text.partition("#")[0].split(",") if (words := part.split())]
        if not terms or set(terms) - set(self._parameters.names):
            raise FormatError(f"{entry.where}: {name} must list parameters, with commas between them")
        self.constrained += terms
        if all("low" in self._parameters.searched.get(term, ()) for term in terms):
            bounds = {"low" if key == "min" else "high": limit for key, limit in limits.items()}
            self.linear_constraints.append(
                {"coefficients": {one: terms.count(one) for one in terms}, **bounds}
            )
        else:
            self.constraints[name] = {"formula": " + ".join(map(as_name, terms)), **limits}
