"""A perfect model scores 1 however its times are written. pandas makes the means and the clocks."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.support.calibrations import checked, csv, scored
from thalweg import fit
from thalweg.errors import ModelError, StudyError

DENVER = "America/Denver"
ISO, CLOCK = "%Y-%m-%d", "%Y-%m-%d %H:%M"


def flows(start, end, step, zone=None):
    times = pd.date_range(start, end, freq=step, tz=zone)
    return pd.Series(np.random.default_rng(len(times)).lognormal(2, 0.5, len(times)), times)


def table(series, form=ISO, by="0h"):
    return csv((series.index + pd.Timedelta(by)).strftime(form), series)


def dss(series, step):
    """Stamped with the end of each step, and midnight as 2400."""
    ends = series.index + step
    stamps = [
        f"{end - pd.Timedelta(days=1):%d%b%Y} 2400" if end == end.normalize() else f"{end:%d%b%Y %H%M}"
        for end in ends
    ]
    return csv(stamps, series)


def assert_perfect(result, count):
    assert result.value == pytest.approx(1, abs=1e-12)
    assert len(fit.counted(result.series["q"]).steps) == count


DAILY = flows("2019-01-01", "2021-12-31", "D")
HOURLY = flows("2023-03-01", "2023-03-20 23:00", "h")
MONTHLY = DAILY.resample("MS").mean()
DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


@pytest.mark.parametrize("keys", [{"stamps": "end"}, {"shift": "-1d"}, {"shift": "-24 h"}])
@pytest.mark.parametrize("form", [ISO, CLOCK])
def test_days_stamped_with_the_next_midnight(tmp_path, keys, form):
    late = table(DAILY, form, "1D")
    assert_perfect(scored(tmp_path, table(DAILY), late, simulated=keys), len(DAILY))
    assert_perfect(scored(tmp_path, late, table(DAILY), observed=keys), len(DAILY))
    assert_perfect(scored(tmp_path, table(MONTHLY), late, simulated=keys, match="monthly_mean"), 36)


def test_hours_stamped_at_their_start_middle_or_end(tmp_path):
    means = table(HOURLY.resample("D").mean())
    for output, keys in (
        (table(HOURLY, CLOCK), {}),
        (table(HOURLY, CLOCK, "30min"), {}),
        (table(HOURLY, CLOCK + ":%S", "3599s"), {}),
        (table(HOURLY, CLOCK, "1h"), {"stamps": "end"}),
        (dss(HOURLY, HOUR), {}),
    ):
        assert_perfect(scored(tmp_path, means, output, simulated=keys, match="daily_mean"), 20)
        assert_perfect(scored(tmp_path, output, means, observed=keys, match="daily_mean"), 20)
    ending = scored(tmp_path, table(HOURLY, CLOCK, "1h"), table(HOURLY, CLOCK), observed={"stamps": "end"})
    assert_perfect(ending, len(HOURLY))


def test_2400_closes_its_day_and_is_the_next_midnight_among_clock_times(tmp_path):
    assert_perfect(scored(tmp_path, dss(DAILY, DAY), table(DAILY)), len(DAILY))
    assert_perfect(scored(tmp_path, table(DAILY), dss(DAILY, DAY)), len(DAILY))
    assert_perfect(scored(tmp_path, dss(DAILY, DAY), table(DAILY), observed={"shift": "-1d"}), len(DAILY))
    assert_perfect(scored(tmp_path, dss(DAILY, DAY), dss(DAILY, DAY), end=date(2019, 1, 31)), 31)
    assert_perfect(scored(tmp_path, dss(DAILY, DAY), table(DAILY, CLOCK, "1D")), len(DAILY))
    assert_perfect(scored(tmp_path, dss(HOURLY, HOUR), table(HOURLY, CLOCK, "1h")), len(HOURLY))


MONTHS_AS = {
    "first": table(MONTHLY),
    "bare": table(MONTHLY, "%b %Y"),
    "middle": table(MONTHLY, by="14D"),
    "centre": csv(
        (MONTHLY.index + pd.to_timedelta(MONTHLY.index.days_in_month / 2, "D")).strftime(CLOCK), MONTHLY
    ),
    "last": table(DAILY.resample("ME").mean()),
    "2400": dss(MONTHLY, pd.offsets.MonthBegin()),
    "two columns": csv(MONTHLY.index.year, MONTHLY.index.month, MONTHLY, header="Yr,Mon,q"),
}


@pytest.mark.parametrize("form", MONTHS_AS)
def test_a_month_is_its_month_wherever_it_is_stamped(tmp_path, form):
    months = MONTHS_AS[form]
    assert_perfect(scored(tmp_path, months, table(DAILY), match="monthly_mean"), 36)
    assert_perfect(scored(tmp_path, table(DAILY), months, match="monthly_mean"), 36)
    assert_perfect(scored(tmp_path, months, MONTHS_AS["last"]), 36)
    with pytest.raises(ModelError, match='match = "monthly_mean"'):
        scored(tmp_path, months, table(DAILY))


def test_months_stamped_on_the_first_of_the_next(tmp_path):
    late = csv((MONTHLY.index + pd.offsets.MonthBegin()).strftime(ISO), MONTHLY)
    assert_perfect(scored(tmp_path, late, table(DAILY), observed={"stamps": "end"}, match="monthly_mean"), 36)


@pytest.mark.parametrize("how", ["mean", "sum"])
@pytest.mark.parametrize(("name", "rule", "count"), [("monthly", "MS", 36), ("yearly", "YS", 3)])
def test_whichever_is_finer_is_reduced(tmp_path, how, name, rule, count):
    reduced = DAILY.resample(rule).agg(how)
    for gauge, output in ((reduced, DAILY), (DAILY, reduced), (DAILY, DAILY)):
        result = scored(tmp_path, table(gauge), table(output), match=f"{name}_{how}")
        assert_perfect(result, count)
        assert result.series["q"]["observed"] == pytest.approx(reduced.to_numpy())
        assert result.series["q"]["times"] == list(reduced.index.strftime(ISO))


def test_years_by_number_water_years_and_months_by_their_length(tmp_path):
    years = DAILY.resample("YS").mean()
    assert_perfect(scored(tmp_path, csv(years.index.year, years), table(MONTHLY), match="yearly_mean"), 3)
    water = DAILY["2019-10":"2021-09"].resample("YE-SEP").sum()
    for gauge in (table(water), csv(water.index.year, water)):
        assert_perfect(scored(tmp_path, gauge, table(DAILY), match="yearly_sum", year_start=10), 2)
    with pytest.raises(ModelError, match="year_start"):
        scored(tmp_path, table(water), table(DAILY), match="yearly_sum")
    with pytest.raises(ModelError, match="yearly_mean"):
        scored(tmp_path, table(years), table(MONTHLY))


def test_a_period_must_be_observed_well_enough_and_gaps_are_left_out_of_both(tmp_path):
    gappy = DAILY.drop(DAILY["2019-03-05":"2019-03-25"].index).drop(DAILY["2019-06-10":"2019-06-12"].index)
    for keys, count in (
        ({"match": "monthly_mean"}, 35),
        ({"match": "monthly_mean", "min_coverage": 0.3}, 36),
        ({"match": "monthly_sum"}, 34),
    ):
        assert_perfect(scored(tmp_path, table(gappy), table(DAILY), **keys), count)
    assert "min_coverage" in checked(tmp_path, table(gappy), table(DAILY), match="monthly_mean")


def test_a_period_that_is_not_simulated_whole_is_never_scored(tmp_path):
    late, early = table(DAILY["2019-01-10":]), table(DAILY[:"2021-12-29"])
    assert_perfect(scored(tmp_path, table(MONTHLY), late, match="monthly_mean"), 35)
    assert_perfect(scored(tmp_path, early, early, match="monthly_mean"), 35)
    with pytest.raises(ModelError, match="end = 2021-11-30"):
        scored(tmp_path, table(MONTHLY), early, match="monthly_mean")
    assert_perfect(scored(tmp_path, table(MONTHLY), early, match="monthly_mean", end=date(2021, 11, 30)), 35)
    with pytest.raises(ModelError, match="lacks some of the month from 2020-05-01"):
        scored(tmp_path, table(MONTHLY), table(DAILY.drop("2020-05-17")), match="monthly_mean")


def test_spot_readings_need_no_match(tmp_path):
    assert_perfect(scored(tmp_path, table(DAILY.iloc[[3, 40, 41, 200, 555]]), table(DAILY)), 5)
    assert_perfect(scored(tmp_path, table(DAILY[::7]), table(DAILY)), len(DAILY[::7]))
    assert_perfect(scored(tmp_path, table(HOURLY.iloc[[3, 80, 199]], CLOCK), table(HOURLY, CLOCK)), 3)
    assert_perfect(scored(tmp_path, table(DAILY.iloc[[3, 40, 200]], CLOCK, "14h"), table(DAILY)), 3)
    firsts = DAILY[DAILY.index.day == 1]
    assert_perfect(scored(tmp_path, table(firsts), table(DAILY), match="exact"), 36)


def test_means_of_other_steps(tmp_path):
    weeks = DAILY[:1092].resample("7D").mean()
    with pytest.raises(ModelError, match='match = "mean"'):
        scored(tmp_path, table(weeks), table(DAILY), observed={"stamps": "start"})
    assert_perfect(
        scored(tmp_path, table(weeks), table(DAILY), observed={"stamps": "start"}, match="mean"), 156
    )
    six = HOURLY.resample("6h").sum()
    ending = {"stamps": "end"}
    assert_perfect(
        scored(tmp_path, table(six, CLOCK, "6h"), table(HOURLY, CLOCK), observed=ending, match="sum"), 80
    )
    assert_perfect(scored(tmp_path, table(HOURLY, CLOCK), table(six, CLOCK), match="sum"), 80)


def test_a_hydrological_day_from_nine_to_nine(tmp_path):
    days = HOURLY.resample("24h", offset="9h").mean()[1:-1]
    keys = {"observed": {"stamps": "end"}, "match": "daily_mean"}
    assert_perfect(scored(tmp_path, table(days, CLOCK, "1D"), table(HOURLY, CLOCK), **keys), 19)


def test_a_model_with_steps_of_its_own_is_averaged_over_time(tmp_path):
    times = [0, 0.1, 0.15, 0.7, 1, 1.9, 2, 2.35, 2.4, 3]
    output = csv(times, [1, 2, 3, 4, 5, 6, 7, 8, 9, 0], header="time,q")
    result = scored(tmp_path, csv([0, 1, 2], [3.05, 5.1, 8.25], header="time,q"), output, match="daily_mean")
    assert_perfect(result, 3)


@pytest.mark.parametrize("start", ["2023-03-08", "2023-11-01"])
def test_clock_changes(tmp_path, start):
    utc = flows(start, pd.Timestamp(start) + 9 * DAY, "h", "UTC")
    local, output, in_utc = utc.tz_convert(DENVER), table(utc, CLOCK), {"time_zone": "UTC"}
    usgs = csv(local.index.strftime(CLOCK), local.index.strftime("%Z"), local, header="datetime,tz_cd,q")
    for gauge, keys in (
        (usgs, {}),
        (usgs, {"date": ["datetime", "tz_cd"]}),
        (table(local, CLOCK + "%z"), {}),
        (table(local, CLOCK + " %Z"), {}),
        (table(local, CLOCK), {"time_zone": DENVER}),
        (table(local[::-1], CLOCK), {"time_zone": "america/denver"}),
        (table(utc.tz_convert("-07:00"), CLOCK), {"time_zone": "-07:00"}),
    ):
        assert_perfect(scored(tmp_path, gauge, output, observed=keys, simulated=in_utc), len(utc))
    assert_perfect(scored(tmp_path, usgs, table(local, CLOCK), simulated={"time_zone": DENVER}), len(utc))
    days = local.resample("D").mean()[1:-1]
    for gauge, keys in ((table(days), {"time_zone": DENVER}), (usgs, {})):
        result = scored(tmp_path, gauge, output, observed=keys, simulated=in_utc, match="daily_mean")
        assert_perfect(result, 8)
        assert result.series["q"]["values"] == pytest.approx(days.to_numpy())
        assert result.series["q"]["times"] == list(days.index.strftime(ISO))
    with pytest.raises(ModelError, match=r"state model\.calibration\.simulated\.time_zone"):
        scored(tmp_path, usgs, output)


def test_days_keep_their_dates_across_zones(tmp_path):
    keys = {"observed": {"time_zone": DENVER}, "simulated": {"time_zone": "UTC", "stamps": "end"}}
    assert_perfect(scored(tmp_path, table(DAILY), table(DAILY, by="1D"), **keys), len(DAILY))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_zone": "CST"}, "several meanings"),
        ({"time_zone": DENVER}, "skip 2023-03-12 02:00"),
        ({"shift": "1 fortnight"}, '"-1d"'),
        ({"shift": 1}, "needs a unit"),
        ({"stamps": "middle"}, "start, end"),
    ],
)
def test_mistakes_about_time(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        scored(tmp_path, table(HOURLY, CLOCK), table(HOURLY, CLOCK), observed=keys)


def raven(series):
    """The first row is the initial state, which Raven's own score leaves out."""
    days = pd.date_range(series.index[0], periods=len(series) + 1).strftime(ISO)
    header = "time,date,hour,precip [mm/day],q [m3/s],q (observed) [m3/s]"
    rest = ["00:00:00.00"] * len(days), ["---"] + [0] * len(series), [50, *series], ["", *series]
    return csv(range(len(days)), days, *rest, header=header)


def test_raven_s_hydrographs(tmp_path):
    output, ending = raven(DAILY[100:200]), {"stamps": "end"}
    assert_perfect(scored(tmp_path, table(DAILY[:200]), output, simulated=ending), 100)
    for file in ("out.csv", None):
        result = scored(
            tmp_path,
            None,
            output,
            simulated=ending,
            observed={"file": file, "column": "q (observed)"},
            name="q",
        )
        assert_perfect(result, 100)
        assert (result.series["q"]["times"][1], result.series["q"]["unit"]) == ("2019-04-11", "m3/s")


SMOOTH = flows("2023-01-01", "2023-01-20 23:00", "h").rolling(3, min_periods=1).mean()


@pytest.mark.parametrize(
    ("gauge", "output", "keys", "advice"),
    [
        (table(DAILY[:-1]), table(DAILY * 0.7, by="1D"), {}, 'simulated.stamps = "end"'),
        (table(DAILY[:-1], by="1D"), table(DAILY), {}, 'simulated.shift = "+1d"'),
        (table(SMOOTH[9:-9], CLOCK), table(SMOOTH, CLOCK, "7h"), {}, 'shift = "-7h". If their clocks differ'),
        (
            table(SMOOTH.resample("D").mean()[1:-1]),
            table(SMOOTH, CLOCK, "7h"),
            {"match": "daily_mean"},
            '"-7h"',
        ),
        (table(MONTHLY[:-1], by="45D"), table(DAILY), {"match": "monthly_mean"}, 'observed.stamps = "end"'),
        (
            table(DAILY * 35.3147),
            table(DAILY * 1.1),
            {},
            "gauge cfs, state model.calibration.simulated.factor = 35.3147",
        ),
        (table(DAILY), table(DAILY * 1000), {}, "factor = 0.001"),
        (table(DAILY[::7]), table(DAILY), {}, 'If it holds means, state model.calibration.match = "mean"'),
        (table(DAILY * 11), table(DAILY), {}, "950 km²"),
        (table(DAILY - 9), table(DAILY - 9), {}, "log_nse cannot be computed"),
    ],
    ids=range(10),
)
def test_check_names_the_likely_fix(tmp_path, gauge, output, keys, advice):
    assert advice in checked(tmp_path, gauge, output, **keys)


def test_check_has_no_warning_for_a_model_that_is_merely_rough(tmp_path):
    noise = np.random.default_rng(1).lognormal(0.3, 0.3, len(SMOOTH))
    assert "Warning" not in checked(tmp_path, table(SMOOTH, CLOCK), table(SMOOTH * noise, CLOCK))
