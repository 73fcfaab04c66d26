"""From a trial's parameters to every value that is written: rounded, fixed, derived and scaled."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from thalweg.errors import ModelError, StudyError
from thalweg.models.settings.formulas import Formula
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.writing.fields import Field, FormatField, Value, fitted, parse_format
from thalweg.models.writing.grid import Span, grid, holds
from thalweg.models.writing.templates import Slot

# What is added to a height is kept to the millimetre, so that the sum fits its field without rounding.
_ADDEND = FormatField.parse(".3f")
# As OSTRICH writes a float.
_BARE = FormatField.parse(".6E")


@dataclass(frozen=True)
class Settled:
    """`written` goes into files. `meant` is the same before scale and offset, for formulas and reports."""

    written: dict[str, Value]
    meant: dict[str, Value]


class Values:
    def __init__(self, section: Section, parameters: Sequence[Mapping[str, Any]]) -> None:
        self.parameters = {str(parameter["name"]): parameter for parameter in parameters}
        self.names = dict.fromkeys(self.parameters)
        self.used: set[str] = set()
        self._fields: dict[str, dict[Field, Slot]] = {}
        self.fixed = self._read_fixed(section.section("fixed"))
        self._derived = self._read_derived(section.section("derived"))
        self._scaling = self._read_scaling(section.section("scaling"))
        self._formats = section.section("formats")

    def _declare(self, section: Section, name: str) -> None:
        if name in self.names:
            raise section.error(name, "is already a parameter or a fixed value", "Keep one of the two.")
        self.names[name] = None

    def _read_fixed(self, section: Section) -> dict[str, Value]:
        for name, value in section.table.items():
            if not isinstance(value, str | bool):
                section.number(name)
            self._declare(section, name)
        return dict(section.table)

    def _read_derived(self, section: Section) -> dict[str, Formula]:
        derived = {}
        for name in section.table:
            with section.blame(name):
                derived[name] = Formula(section.text(name), self.names)
            self.used.update(derived[name].names)
            self._declare(section, name)
        return derived

    def _read_scaling(self, section: Section) -> dict[str, tuple[float, float]]:
        scaling = {}
        for name in section.table:
            if name not in self.names:
                raise section.error(name, "is not a parameter", suggestion(name, self.names))
            entry = section.section(name)
            entry.allow("scale", "offset")
            scaling[name] = entry.number("scale", 1.0), entry.number("offset", 0.0)
            if scaling[name][0] == 0:
                raise entry.error("scale", "cannot be zero")
        return scaling

    def derived_in(self, texts: Iterable[str]) -> dict[str, str]:
        """The formulas of the derived values that these texts name, and of those that they need in turn."""
        text, found = "\n".join(texts), {}
        for name, formula in reversed(self._derived.items()):
            if re.search(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", text):
                found[name] = " ".join(formula.text.split())
                text += "".join(f"\n{other}" for other in formula.names)
        return found

    def bare_fields(self) -> dict[str, Field]:
        """How each value is written where only its name marks the place."""
        fields: dict[str, Field] = {
            name: _BARE if self._is_float(name) else FormatField() for name in self.names
        }
        for name in self._formats.table:
            if name not in self.names:
                raise self._formats.error(name, "is not a parameter", suggestion(name, self.names))
            with self._formats.blame(name):
                fields[name] = parse_format(self._formats.text(name))
        return fields

    def _is_float(self, name: str) -> bool:
        if parameter := self.parameters.get(name):
            return "values" not in parameter and parameter.get("type", "float") == "float"
        return isinstance(self.fixed.get(name, 0.0), float)

    def place(self, slots: Iterable[Slot]) -> None:
        """Take note of where values go. A value is rounded once, to suit all of its places."""
        for slot in slots:
            self.used.add(slot.name)
            if slot.operation != "multiply":
                field = _ADDEND if slot.operation == "add" else slot.field
                self._fields.setdefault(slot.name, {}).setdefault(field, slot)

    def check_fit(self) -> None:
        """Raise ModelError now if a bound, a choice or a fixed value could never be written."""
        for name, value in self.fixed.items():
            if self._rounded(name, value)[1] == 0 != value:
                raise next(iter(self._fields[name].values())).misfit(value, ", where it would be zero")
        for name, parameter in self.parameters.items():
            for value in parameter.get("values") or [
                parameter[key] for key in ("low", "high") if key in parameter
            ]:
                self._settle_parameter(name, value)
            if (
                "step" in parameter
                and (place := self._place_of(name))
                and not holds(*place, parameter["step"])
            ):
                problem = f"gives values that do not fit {' and '.join(sorted(map(str, place[0])))}"
                raise StudyError(f"parameters.{name}.step", problem, "Write more digits, or remove step.")

    def grid(self) -> dict[str, dict[str, float]]:
        return {
            name: found
            for name, parameter in self.parameters.items()
            if not parameter.keys() & {"step", "digits"}
            and (place := self._place_of(name))
            and (found := grid(*place))
        }

    def _place_of(self, name: str) -> tuple[frozenset[Field], Span] | None:
        """The fields that round a float parameter: its own, or those of the one value that stands for it."""
        parameter = self.parameters[name]
        if not self._is_float(name):
            return None
        low, high = float(parameter["low"]), float(parameter["high"])
        middle = math.sqrt(low) * math.sqrt(high) if parameter.get("log") else low / 2 + high / 2
        written_as, slope, intercept = name, 1.0, 0.0
        if name not in self._fields:
            users = [other for other, formula in self._derived.items() if name in formula.names]
            if len(users) != 1 or not (line := self._derived[users[0]].line(name, low, high, self.fixed)):
                return None
            written_as, (slope, intercept) = users[0], line
        if written_as not in self._fields:
            return None
        scale, offset = self._scaling.get(written_as, (1.0, 0.0))
        span = Span(low, high, parameter.get("initial") or middle, slope * scale, intercept * scale + offset)
        return frozenset(self._fields[written_as]), span

    def settle(self, parameters: Mapping[str, Any]) -> Settled:
        settled = Settled({}, {})
        for name in self.names:
            if name in self._derived:
                pair = self._rounded(name, self._derived[name](settled.meant))
            elif name in self.fixed:
                pair = self._rounded(name, self.fixed[name])
            elif name in parameters:
                pair = self._settle_parameter(name, parameters[name])
            else:
                raise ModelError(f"the trial has no value for {name}")
            settled.written[name], settled.meant[name] = pair
        return settled

    def _settle_parameter(self, name: str, value: Any) -> tuple[Value, Value]:
        """Only numbers and the study's own choices get through, whatever a server may send."""
        parameter = self.parameters[name]
        if choices := parameter.get("values"):
            alike = [
                one for one in choices if one == value and isinstance(one, bool) == isinstance(value, bool)
            ]
            if not alike:
                raise ModelError(f"{name} = {value!r:.80} is not among the study's choices")
            value = alike[0]
        elif isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
            raise ModelError(f"{name} = {value!r:.80} is not a finite number")
        elif parameter.get("type") == "int":
            value = round(value)
        else:
            low, high = parameter.get("low", -math.inf), parameter.get("high", math.inf)
            return self._rounded(name, float(value), min(low, value), max(high, value))
        return self._rounded(name, value, exact=True)

    def _rounded(
        self, name: str, value: Value, low: float = -math.inf, high: float = math.inf, *, exact: bool = False
    ) -> tuple[Value, Value]:
        """The value as written, and as meant."""
        fields = self._fields.get(name, {})
        if isinstance(value, str | bool):
            scaled: Value = value
            bounds = [low, high]
        else:
            scale, offset = self._scaling.get(name, (1, 0))
            scaled = value * scale + offset
            if not abs(scaled) < math.inf:
                raise ModelError(f"{name} = {value!r} is infinite after scaling")
            if exact and name in self._scaling:
                scaled = float(f"{scaled:.15g}")  # 3 × 0.1 is not quite 0.3.
            bounds = [scaled, scaled] if exact else sorted(bound * scale + offset for bound in (low, high))
        written = fitted(scaled, fields, *bounds)
        if written is None:
            slot = next((s for f, s in fields.items() if fitted(scaled, [f], *bounds) is None), None)
            is_too_coarse = fitted(scaled, fields) is not None and not exact
            raise (slot or next(iter(fields.values()))).misfit(
                value, " within its bounds" if is_too_coarse else ""
            )
        # On the grid of a scaled parameter, the two differ by no more than the noise of arithmetic.
        if written == scaled or (
            name in self._scaling and math.isclose(float(written), float(scaled), rel_tol=1e-15)
        ):
            return written, value
        return written, float(min(max((float(written) - offset) / scale, low), high))
