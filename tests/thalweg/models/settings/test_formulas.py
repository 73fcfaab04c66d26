import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thalweg.errors import FormatError, ModelError
from thalweg.models.settings.formulas import Formula

VALUES = {"k": 2, "k1": 3.0, "lambda": 4, "peak flow": 50, "h_1": 1, "h_2": 2.5, "max": 7, "pipe": "steel"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * k^2 + K1", 11),
        ("lambda / 1e1", 0.4),
        ("max(0, {peak flow} - 40) + max", 17),
        ("sum({h_*})", 3.5),
        ("100 if k > 1 and k1 < 5 else 0", 100),
        ("log10(1000)\n + floor(2.7)", 5),
    ],
)
def test_arithmetic(text, expected):
    assert Formula(text, VALUES)(VALUES) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["", "kk", "k.real", "open(k)", "'a'", "[k]", "k # 2", "{h_*}", "2 k", "(" * 5000]
)
def test_anything_else_is_refused(text):
    with pytest.raises(FormatError):
        Formula(text, VALUES)


@pytest.mark.parametrize(
    "text", ["1 / (k - 2)", "sqrt(-k)", "(-k)^0.5", "9^9^9^9", "1e308 * 10", "pipe", "abs(1, 2)"]
)
def test_what_has_no_finite_value_fails_the_run(text):
    with pytest.raises(ModelError):
        Formula(text, VALUES)(VALUES)


@given(
    st.lists(
        st.sampled_from([*"k19.e+-*/^(){},<= \0é[", "max(", "round(", " if ", " else ", "h_*"]), max_size=9
    )
)
def test_any_text_gives_a_finite_number_or_our_error(pieces):
    with contextlib.suppress(FormatError, ModelError):
        assert math.isfinite(Formula("".join(pieces), VALUES)(VALUES))
