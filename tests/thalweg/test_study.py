import codecs
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.service.sessions import NewSession
from optim_core.parameters import Parameter
from thalweg import StudyError, load_study
from thalweg.study import PARAMETER_KEYS, SESSION_KEYS

STUDY = """\
name = "Würzburg"  # Main
budget = 50

[model]
function = "model.py:simulate"

[[parameters]]
name = "k"
low = 0.5
high = 600
"""
SESSION = {"name": "Würzburg", "budget": 50, "parameters": [{"name": "k", "low": 0.5, "high": 600}]}


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(tmp_path / "study.toml")

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "utf-8-sig"),
        (b"", "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_a_study_reads_the_same_however_an_editor_saved_it(load, tmp_path, mark, encoding, line_end):
    study = load(mark + STUDY.replace("\n", line_end).encode(encoding))
    assert (study.session, study.model, study.base) == (SESSION, {"function": "model.py:simulate"}, tmp_path)


def test_a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_value(load):
    in_comment = STUDY.replace("Würzburg", "Wuerzburg").replace("Main", "°C")
    assert load(in_comment.encode("cp1252")).session["name"] == "Wuerzburg"
    with pytest.raises(StudyError, match=r"parameters\.name: 'h\?he'.*Save the file as UTF-8"):
        load(in_comment.replace('"k"', '"höhe"').encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "key", "advice"),
    [
        ("budget", "budgte", "budgte", "Did you mean 'budget'?"),
        ("budget", "n_trials", "n_trials", "Did you mean 'budget'?"),
        ("budget = 50", "", "budget", "Add budget = 300"),
        ("budget = 50\n\n[model]", "[model]\nbudget = 50", "budget", "above the first [table]"),
        ("= 50", '= "50"', "budget", "cannot be '50'"),
        ("= 50", '= 50\ndirection = "max"', "direction", '"maximize"'),
        ("= 50", "= 0", "budget", "cannot be 0"),
        ("= 50", "= 50\nseed = 2024-01-01", "seed", "text in quotes"),
        ("= 50", '= 50\ncontinues = "Würzburg"', "continues", 'name = "Würzburg-2"'),
        ("= 50", "= 50\ncontinues = true", "continues", "earlier session's name"),
        ("= 50", '= 50\nobjectives = ["cost"]', "objectives", '{ cost = "minimize"'),
        ("= 50", '= 50\nobjectives.cost = "min"', "objectives.cost", '"minimize"'),
        ("= 50", "= 50\n[objectives]\nseed = 1", "objectives.seed", "above the first [table]"),
        ("600", '600\nstep = "0.1"', "parameters.k.step", "without quotes"),
        ("[model]", "[Model]", "Model", "Did you mean 'model'?"),
        ("[[parameters]]", "[parameters]", "parameters", "[[parameters]]"),
        ("high", "max", "parameters.k.max", "Did you mean 'high'?"),
        ("high = 600", "", "parameters.k.high", "is missing"),
        ("600", "600\nseed = 1", "parameters.k.seed", "above the first [table]"),
        ("600", "inf", "parameters.k.high", "finite"),
        ("600", "0.1", "parameters.k.low", "Swap them"),
        ("0.5", "0\nlog = true", "parameters.k.low", "Raise low above 0"),
        ("600", '600\ntype = "integer"', "parameters.k.type", '"int"'),
        ("600", '600\n[[parameters]]\nname = "k"', "parameters.k.name", "twice"),
        ('name = "k"', "", "parameters (table 1).name", "missing"),
        ("0.5", "0,5", "line 9", "decimal point"),
        ("0.5", ".5", "line 9", "both sides"),
        ("0.5", "5D-1", "line 9", "with an e"),
        ("600", "600\nlog = True", "line 11", "lower case"),
        ("600", '600\nname = "j"', "line 11", "its own [[parameters]]"),
        ('"k"', "k", "line 8", "in quotes"),
        ('"k"', "“k”", "line 8", "straight quotes"),
        ("model.py", r"C:\Users\model.py", "line 5", "forward slashes"),
        # Valid TOML, but the \r and \t of the path would silently become control characters.
        ("model.py", r"runs\test.py", "model.function", "forward slashes"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_fix(load, old, new, key, advice):
    with pytest.raises(StudyError) as raised:
        load(STUDY.replace(old, new))
    assert raised.value.key == key
    assert advice in str(raised.value)


def test_a_file_that_is_not_there_or_far_too_large_is_refused(load, tmp_path):
    (tmp_path / "saved.toml.txt").write_text("")
    with pytest.raises(StudyError, match=r"added \.txt"):
        load_study(tmp_path / "saved.toml")
    with pytest.raises(StudyError, match="cannot be read"):
        load_study(tmp_path)
    with pytest.raises(StudyError, match="at most 16 MB"):
        load(b"#" * 17 * 2**20)


@pytest.mark.parametrize(
    "nested", ["a = " + "[" * 5000, "[algorithm" + ".a" * 2000 + "]"], ids=["list", "table"]
)
def test_deep_nesting_is_refused(load, nested):
    with pytest.raises(StudyError, match="deep"):
        load(STUDY + nested)


def test_the_keys_are_those_of_the_server():
    from_the_model = {"scoring", "fixed", "limits", "model"}
    assert set(SESSION_KEYS) == set(NewSession.model_fields) - from_the_model
    assert set(PARAMETER_KEYS) == set(Parameter.model_fields)


def test_the_documented_study_is_valid_and_its_keys_are_all_explained(load):
    page = (Path(__file__).parents[2] / "docs/command.md").read_text(encoding="utf-8")
    study = load(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert len(NewSession(**study.session).parameters) == 4
    assert [key for key in SESSION_KEYS if f"`{key}`" not in page] == []


@given(
    st.integers(0, len(STUDY)),
    st.integers(0, 12),
    st.binary(max_size=6) | st.sampled_from([b"[", b"{}", b"[]"]),
)
def test_any_damage_gives_a_study_or_our_own_error(tmp_path_factory, start, length, noise):
    path, content = tmp_path_factory.getbasetemp() / "damaged.toml", STUDY.encode()
    path.write_bytes(content[:start] + noise + content[start + length :])
    with suppress(StudyError):
        assert load_study(path).session["budget"] >= 1
