import json
import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from app.api.downloads import json_pieces
from app.service import packing
from app.service.export import series_csv
from app.service.reports import Report
from thalweg.result import sound_series
from thalweg.scores import SCORES

NUMBERS = st.lists(st.sampled_from([0, 1, 2.5, -1, 1e308, 1e-320, None, math.inf]), min_size=3, max_size=3)
JUNK = st.sampled_from([None, 1, "a", [], {}, [[1]], [{}, 1, "b"], {"values": 1}, True, 10**400])
TEXTS = st.sampled_from([["2001", "2001-02", "2001-02-03T04:05Z"], ["a", "", "ü"]])
PARTS = {
    "observed": NUMBERS,
    "times": TEXTS | NUMBERS,
    "labels": TEXTS | NUMBERS,
    "weights": NUMBERS | st.just([0, 1, 1e308]),
    "weight": st.sampled_from([0, 1, 1e308]),
    "sides": st.just([1, -1, 0]),
    "score": st.sampled_from([*SCORES, "phi", "pbias", "nse_a", ""]),
    "periods": st.sampled_from([{"calibration": [[1, 3]]}, {"validation": [[0, 3]]}, {"warmup": [1]}]),
    "source": st.dictionaries(
        st.sampled_from(["values", "times", "labels", "about"]), NUMBERS | TEXTS | JUNK
    ),
}
ONE = st.fixed_dictionaries(
    {"values": NUMBERS, "observed": NUMBERS},
    optional={key: st.one_of(part, part, JUNK) for key, part in PARTS.items() if key != "observed"},
)


def as_json(series):
    return json.loads(b"".join(json_pieces(series)))


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from("ab"), ONE | JUNK, max_size=2))
def test_no_series_costs_a_value_and_what_is_kept_comes_back(series):
    outcome = Report(value=1.0, series=series).sifted().outcome(())
    assert outcome.value == 1
    if packed := outcome.series:
        back = packing.joined(*(packing.unpack(blob, source=True) for blob in (packed.values, packed.frame)))
        expected = {
            name: {key: part for key, part in one.items() if key != "source" or part}
            for name, one in sound_series(series, []).items()
        }
        assert as_json(back) == as_json(expected)
        assert b"".join(series_csv(back)).count(b"\n") == 1 + 3 * len(back)


def test_long_series_beyond_single_precision_keep_their_size():
    for scale in (1e300, 1e-300):
        values = scale * np.arange(1.0, 2 * packing.MOST_EXACT_VALUES)
        packed = packing.pack({"g": {"values": values}})
        assert np.array_equal(packing.unpack(packed.values, source=False)["g"]["values"], values)
