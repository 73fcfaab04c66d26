"""The worker cannot import the core, so it has rules of its own for parameters. They must be the core's."""

import itertools
import json

import pytest

from optim_core.definition import Definition
from optim_core.parameters import Parameter
from optim_core.spelling import unknown_name
from thalweg.errors import StudyError
from thalweg.spelling import nearest
from thalweg.study import PARAMETER_KEYS, SESSION_KEYS, load_study

RANGES = [
    {"low": low, "high": high, "log": log, "type": kind}
    for low, high, log, kind in itertools.product(
        [None, -1, 0, 1, 5, "1", True], [None, 5], [None, True], [None, "int"]
    )
]
OTHERS = [
    *({"low": 0, "high": 9, key: value} for key in ("step", "digits", "initial") for value in (2, "2", True)),
    *({"values": values, "type": kind} for values in (None, [], [1, "a"], 3) for kind in (None, "choice")),
    {"low": 0, "high": 1, "type": "real"},
    {"low": 0, "high": 1, "lower": 0},
    {"low": 0, "high": 1, "name": ""},
    {"low": 0, "high": 1, "name": 3},
]


def accepts(check, *arguments):
    try:
        check(*arguments)
    except (StudyError, ValueError):
        return False
    return True


@pytest.mark.parametrize("word", ["hihg", "LOW", "steps", "zzz", "", "x" * 500])
def test_both_suggest_the_same_spelling(word):
    meant = nearest(word, PARAMETER_KEYS)
    assert (f"did you mean {meant!r}" if meant else "use one of") in unknown_name("key", word, PARAMETER_KEYS)


def test_both_know_the_same_keys():
    assert set(PARAMETER_KEYS) == set(Parameter.model_fields)
    assert set(Definition.model_fields) <= set(SESSION_KEYS)


@pytest.mark.parametrize("cases", [RANGES, OTHERS], ids=["ranges", "others"])
def test_both_accept_and_refuse_the_same_parameters(cases, tmp_path):
    path, verdicts = tmp_path / "study.toml", set()
    for case in cases:
        keys = {key: value for key, value in ({"name": "k"} | case).items() if value is not None}
        table = "\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
        path.write_text(f'name = "a"\nbudget = 1\n[model]\nfunction = "m.py:f"\n[[parameters]]\n{table}')
        verdicts.add(verdict := accepts(Parameter.model_validate, keys))
        assert accepts(load_study, path) == verdict, keys
    assert verdicts == {True, False}
