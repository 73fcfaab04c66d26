"""Arithmetic over named numbers, for derived values and for objectives that weigh several results."""

from __future__ import annotations

import ast
import fnmatch
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from thalweg.errors import FormatError, ModelError
from thalweg.models.settings.section import resolve, suggestion
from thalweg.tables.text import quoted

MAX_LENGTH = 20_000

_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "min": lambda *numbers: min(numbers),
    "max": lambda *numbers: max(numbers),
    "sum": lambda *numbers: math.fsum(numbers),
    "mean": lambda *numbers: math.fsum(numbers) / len(numbers),
    # Floats throughout: a power of Python's unbounded integers could run for ever.
    "round": lambda number: float(round(number)),
    "floor": lambda number: float(math.floor(number)),
    "ceil": lambda number: float(math.ceil(number)),
}
_WORDS = frozenset({"if", "else", "and", "or"})
_TOKEN = re.compile(r"\{([^{}]++)\}|(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?|([^\W\d]\w*+)(\s*+\()?")
_NODES = (
    *(
        ast.Expression,
        ast.BinOp,
        ast.UnaryOp,
        ast.BoolOp,
        ast.Compare,
        ast.IfExp,
        ast.Call,
        ast.Name,
        ast.Load,
    ),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.USub, ast.UAdd, ast.And, ast.Or),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)


def as_name(name: str) -> str:
    """A name as a formula spells it."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) and name not in _WORDS else f"{{{name}}}"


class Formula:
    """`2 * k + max(0, {peak flow} - 40)^2`. Braces hold any name, or a pattern: `sum({height_*})`."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise FormatError(f"a formula has at most {MAX_LENGTH:,} characters")
        self.text = text
        self._known = known
        self._variables: dict[str, str] = {}
        self._constants: dict[str, float] = {}
        source = " ".join(_TOKEN.sub(self._translate, text).replace("^", "**").split())
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval")
                if "#" in source or not all(map(_is_allowed, ast.walk(tree))):
                    raise SyntaxError
                self._code = compile(tree, "<formula>", "eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise FormatError(
                f"{quoted(text)} is not a formula of numbers, names, + - * / ^ and {', '.join(_FUNCTIONS)}"
            ) from None

    @property
    def names(self) -> Collection[str]:
        return self._variables.keys()

    def _translate(self, token: re.Match[str]) -> str:
        braced, word, is_called = token.groups()
        if word in _WORDS or (is_called and word in _FUNCTIONS):
            return f" {token[0]} "
        if is_called:
            raise FormatError(f"no function is called {word!r}. {suggestion(word, _FUNCTIONS)}")
        if not (name := (braced or word or "").strip()):
            constant = f"c{len(self._constants)}"
            self._constants[constant] = float(token[0]) if braced is None else math.nan
            return f" {constant} "
        found = resolve(name, self._known)
        names = [found] if found else [known for known in self._known if fnmatch.fnmatchcase(known, name)]
        if not names:
            raise FormatError(f"nothing is called {name!r} at this point. {suggestion(name, self._known)}")
        return ",".join(f" {self._variables.setdefault(one, f'v{len(self._variables)}')} " for one in names)

    def __call__(self, values: Mapping[str, Any]) -> float:
        scope: dict[str, Any] = {"__builtins__": {}, **_FUNCTIONS, **self._constants}
        for name, variable in self._variables.items():
            if name not in values:
                raise ModelError(f"{quoted(self.text)} needs {name}, which is not defined for this run")
            if isinstance(values[name], str):
                raise ModelError(f"{quoted(self.text)} needs a number, and {name} is {values[name]!r}")
            scope[variable] = float(values[name])
        try:
            result = float(eval(self._code, scope))  # Only the nodes in _NODES got through.
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ModelError(f"{quoted(self.text)} cannot be worked out: {error}") from None
        if not math.isfinite(result):
            raise ModelError(f"{quoted(self.text)} gives {result}")
        return result

    def line(
        self, name: str, low: float, high: float, constants: Mapping[str, Any]
    ) -> tuple[float, float] | None:
        """Slope and intercept, if between these bounds the formula is a straight line in this name alone."""
        places = [low + share * (high - low) for share in (0, 0.013, 0.31, 0.58, 0.97, 1)]
        try:
            heights = [self({**constants, name: place}) for place in places]
        except ModelError:
            return None
        slope = float(f"{(heights[-1] - heights[0]) / (high - low):.12g}")
        intercept, noise = heights[0] - slope * low, 1e-11 * max(map(abs, heights))
        if slope == 0 or any(
            abs(slope * x + intercept - y) > noise for x, y in zip(places, heights, strict=True)
        ):
            return None
        return slope, float(f"{intercept:.12g}") if abs(intercept) > noise else 0.0


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id in _FUNCTIONS and bool(node.args)
    return isinstance(node, _NODES)
