"""Layouts as agencies and models write them. The numbers are made up."""

import calendar
import io
from datetime import date, datetime, time

import netCDF4
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.calibrations import csv, scored
from tests.support.models import write
from thalweg.errors import FormatError, ModelError, StudyError
from thalweg.tables import read_table
from thalweg.tables.stamps import read_stamps

DAYS = [date(2020, 2, 27), date(2020, 2, 28), date(2020, 2, 29), date(2020, 3, 1)]
FLOWS = [10.5, 17.0, 15.25, 27.0]
PLAIN = csv(DAYS, FLOWS)


def rows(form, flows=FLOWS):
    return "".join(
        form.format(d=day, q=flow, n=n) + "\n" for n, (day, flow) in enumerate(zip(DAYS, flows, strict=True))
    )


GAUGES = {
    "USGS daily": (
        "# Data for site 00000001\n#\nagency_cd\tsite_no\tdatetime\t6_00060_00003\t6_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\n" + rows("USGS\t00000001\t{d}\t{q}\tA:e"),
        {"column": "6_00060_00003"},
    ),
    "GRDC": (
        (
            "# Title: GRDC STATION DATA FILE\r\n# Area (km²):  120.0\r\n#     YYYY-MM-DD - Date\r\n"
            "# Data lines: 5\r\n# DATA\r\nYYYY-MM-DD;hh:mm; Value\r\n2020-02-26;--:--;   -999.000\r\n"
            + rows("{d};--:--;{q:11.3f}\r")
        ).encode("latin-1"),
        {"column": "Value", "missing": [-999]},
    ),
    "Environment Canada daily": (
        "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n ID,PARAM,Date,Value,SYM\n"
        + rows("08XX001,1,{d:%Y/%m/%d},{q},B")
        + rows("08XX001,2,{d:%Y/%m/%d},1.{n},"),
        {"column": "Value", "where": {"PARAM": 1}},
    ),
    "CAMELS-US": (rows("01000001 {d:%Y %m %d} {q:8.2f} A"), {"column": 5}),
    "CAMELS-US model output": (
        "YR MNTH DY HR SWE PRCP MOD_RUN OBS_RUN\n" + rows("{d:%Y %m %d} 12 0.0 1.5 3.25 {q}"),
        {"column": "OBS_RUN"},
    ),
    "LamaH": ("YYYY;MM;DD;qobs;ckhs\n" + rows("{d.year};{d.month};{d.day};{q};1"), {"column": "qobs"}),
    "day of the year": ("year doy q\n" + rows("{d.year} {d:%j} {q}"), {}),
    "date in a later column": ("Messstelle;Tag;q\n" + rows("Pegel 1;{d:%d.%m.%Y};{q}"), {}),
    "unit beside its heading": ("date  stage (m)  q (m3/s)\n" + rows("{d}  1.{n}  {q}"), {}),
    "Raven rvt": (
        ":ObservationData HYDROGRAPH 1 m3/s\n  2020-02-26 00:00:00.0 1.0 5  # from the gauge\n  -1.2345\n"
        + rows("  {q}")
        + ":EndObservationData\n",
        {"column": "value"},
    ),
    "Raven irregular": (
        ":IrregularObservations HYDROGRAPH 1 4 m3/s\n"
        + rows("{d} 00:00:00 {q}")
        + ":EndIrregularObservations\n",
        {"column": "value"},
    ),
}


@pytest.mark.parametrize("name", GAUGES)
def test_gauge_files(tmp_path, name):
    gauge, keys = GAUGES[name]
    result = scored(
        tmp_path, gauge if isinstance(gauge, bytes) else gauge.encode(), PLAIN, observed=keys, name="q"
    )
    assert result.value == 1 and result.series["q"]["observed"].tolist() == FLOWS


def test_environment_canada_in_real_time(tmp_path):
    header = (
        " ID,Date,Water Level / Niveau d'eau (m),Grade,Symbol / Symbole,QA/QC,Discharge / Débit (cms),Grade\n"
    )
    gauge = header + rows("02XX006,2020-07-01T0{n}:55:00-05:00,302.2{n},,,1,{q},")
    output = csv([f"2020-07-01 0{n + 5}:55" for n in range(4)], FLOWS)
    keys = {"observed": {"column": "Discharge / Débit"}, "simulated": {"time_zone": "UTC"}}
    assert scored(tmp_path, gauge.encode("latin-1"), output, **keys).value == 1


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Data,Hora,q", "2020-01-01,{h:02}:00"),
        ("Zeit,Tag,q", "{h}:00,2020-01-01"),
        ("Jour,Relevé,q", "31/12/2019,{h:02}:00:00"),
        ("Date,Time,q", "01JAN2020,{h:02}00"),
        ("Date,HE,q", "01JAN2020,{h:02}00"),
        ("date,hour,q", "2020-01-01,{h}"),
        ("yr,mo,dy,hhmm,q", "2020,1,1,{h}00"),
    ],
)
def test_a_date_and_a_time_under_any_names(header, form):
    table = read_table("\n".join([header, *(form.format(h=h) + ",1" for h in (1, 9, 24))]).encode())
    times = read_stamps(table, [], None, None, lambda: None).times
    assert [(later - times[0]).total_seconds() / 3600 for later in times] == [0, 8, 23] and times[0].hour == 1


def test_a_first_column_of_model_times_is_kept_beside_years_and_dates():
    table = read_table(b"t,year,made,q\n0.5,2020,2024-01-01,1\n1.5,2020,2024-01-01,2\n")
    assert read_stamps(table, [], None, None, lambda: None).times == [0.5, 1.5]


TITLE = "1\n    SWAT Sep 7    VER 2018/Rev 670\n\n    General Input/Output\n    1/1/2020\n\n\n\n"
RCH = "     AREAkm2  FLOW_INcms FLOW_OUTcms SED_OUTtonsSEDCONCmg/kg     TOT Nkg"


def reaches(steps, flows):
    lines = [
        f"REACH {reach:4d} {0:8d} {step:>5}"
        + "".join(f"{x:12.4E}" for x in (55.5, 1, flow * reach / 2, 2, -3, flow))
        for step, flow in zip(steps, flows, strict=True)
        for reach in (1, 2)
    ]
    return TITLE + f"       RCH      GIS   MON{RCH}\n" + "\n".join(lines) + "\n"


REACH_2 = {"column": "FLOW_OUTcms", "where": {"RCH": 2}}


def test_swat_s_days_take_their_year_from_file_cio_or_the_study(tmp_path):
    gauge = csv(["2020-12-30", "2020-12-31", "2021-01-01", "2021-01-02"], FLOWS)
    output = reaches([365, 366, 1, 2], FLOWS)
    with pytest.raises(ModelError, match="first_year"):
        scored(tmp_path, gauge, output, simulated=REACH_2)
    with pytest.raises(ModelError, match="does not end 2019"):
        scored(tmp_path, gauge, output, simulated=REACH_2 | {"first_year": 2019})
    assert scored(tmp_path, gauge, output, simulated=REACH_2 | {"first_year": 2020}).value == 1
    write(
        tmp_path,
        {"model/file.cio": "    2018    | IYR : Beginning year\n       2    | NYSKIP: years to skip\n"},
    )
    assert scored(tmp_path, gauge, output, simulated=REACH_2).value == 1
    assert scored(tmp_path, gauge, output, simulated=REACH_2 | {"column": "TOT Nkg"}).value == 1


def test_swat_s_months_without_its_rows_of_years_and_averages(tmp_path):
    output = reaches([11, 12, 2020, 1, 2, 2021, "0.3"], [*FLOWS[:2], 50, *FLOWS[2:], 60, 70])
    gauge = csv(["2020-11", "2020-12", "2021-01", "2021-02"], FLOWS)
    assert scored(tmp_path, gauge, output, simulated=REACH_2).value == 1
    years = reaches([2018, 2019, 2020, 2021, "4.0"], [*FLOWS, 70])
    assert scored(tmp_path, csv(range(2018, 2022), FLOWS), years, simulated=REACH_2).value == 1


def test_swat_s_subbasins_and_units_whose_numbers_touch():
    headings = "   AREAkm2  PRECIPmm LAT Q(mm)    WYLDmm\n"
    numbers = ".12345E+03123456.789234567.125 0.250E+01\n"
    sub = read_table(
        (TITLE + f"       SUB      GIS  MON{headings}BIGSUB   7        0  366{numbers}").encode()
    )
    hru = read_table(
        (
            TITLE + f"LULC  HRU       GIS  SUB  MGT  MON{headings}FRSD12345 000070001    7    0  366{numbers}"
        ).encode()
    )
    for table in (sub, hru):
        wanted = {
            "SUB": 7,
            "MON": 366,
            "AREAkm2": 123.45,
            "PRECIPmm": 123456.789,
            "LAT Q(mm)": 234567.125,
            "WYLDmm": 2.5,
        }
        assert {name: table.numbers(name)[0] for name in wanted} == wanted
    with pytest.raises(FormatError, match="line 10: SWAT's 4 headings cannot be matched"):
        read_table(
            (
                TITLE + f"       SUB      GIS  MON{headings}BIGSUB   7        0  366.12345E+03  1.000 2.000\n"
            ).encode()
        )


def test_swat_plus_by_day_and_by_month(tmp_path):
    head = " demo     SWAT+ Rev 61.0\n"
    head += "  jday   mon   day    yr    unit  gis_id  name     area    flo_out   null  null\n"
    head += "                                                      kgha      m^3/s\n"
    form = "   {d:%j}  {d.month:4}  {d.day:4}  {d.year}       1       1  cha01  0.1E+01  {q:.4E}  0.0  0.0"
    assert scored(tmp_path, PLAIN, (head + rows(form)).encode(), simulated={"column": "flo_out"}).value == 1
    ends = [date(2020, month, calendar.monthrange(2020, month)[1]) for month in range(1, 5)]
    months = head + "".join(form.format(d=day, q=flow) + "\n" for day, flow in zip(ends, FLOWS, strict=True))
    gauge = csv([f"2020-0{month}-01" for month in range(1, 5)], FLOWS)
    assert scored(tmp_path, gauge, months.encode(), simulated={"column": "flo_out"}).value == 1


def test_a_neighbouring_column_is_never_read():
    # A label with no heading, and a heading of two words, make the counts agree.
    text = "        ID    INFLOW   OUTFLOW   TOT N\n" + "NODE     1     1.500     2.500   3.500\n" * 3
    with pytest.raises(FormatError, match="cannot be matched for certain"):
        read_table(text.encode(), columns=["OUTFLOW"])
    with pytest.raises(FormatError, match="4 cells for 3 columns"):
        read_table(b"a b c\nx 1 2 3\nx 4 5 6\n", columns=["b"])


@given(st.text("REACH 0123456789.E+-*\n", max_size=120), st.text(" 0123456789.:-,\n#End", max_size=80))
def test_no_swat_or_raven_file_crashes_the_reader(swat, raven):
    for text in (
        f"       RCH      GIS   MON{RCH}\n{swat}",
        f":ObservationData HYDROGRAPH 1\n2020-01-01 00:00:00 {raven}",
    ):
        try:
            table = read_table(text.encode())
        except FormatError:
            continue
        assert all(len(table.texts(n + 1)) == len(table) for n in range(len(table.columns)))


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_workbooks(tmp_path):
    flows = [["Flows at the mill"], [], ["Date", "Q (m³/s)"], *zip(DAYS, FLOWS, strict=True)]
    others = [["date", "q"], *zip(DAYS, FLOWS[::-1], strict=True)]
    assert scored(tmp_path, workbook(Notes=[["Checked in May"]], Mill=flows), PLAIN).value == 1
    both = workbook(Weir=others, Mill=flows)
    for sheet in ("mill", 3):
        assert scored(tmp_path, both, PLAIN, observed={"sheet": sheet}).value == 1
    for book, keys, message in (
        (both, {}, "state which"),
        (both, {"sheet": "Ford"}, "no sheet 'Ford'; it has 'Sheet', 'Weir', 'Mill'"),
        (workbook(Mill=[*flows, [date(2020, 3, 2), "=B4*2"]]), {}, "line 8: a formula has no result"),
        (both[:-300], {}, "workbook"),
    ):
        with pytest.raises(StudyError, match=message):
            scored(tmp_path, book, PLAIN, observed=keys)
    hours = read_table(
        workbook(A=[["Tag", "Zeit", "q"], *([datetime(2020, 1, 1), time(h), 1] for h in (0, 6))])
    )
    assert read_stamps(hours, [], None, None, lambda: None).times == [datetime(2020, 1, 1, h) for h in (0, 6)]


def netcdf(folder, flows):
    with netCDF4.Dataset(folder / "made.nc", "w") as file:
        file.createDimension("nbasins", 2)
        file.createDimension("time", 4)
        clock = file.createVariable("time", "f8", ["time"])
        clock.units, clock[:] = "hours since 2020-02-27 00:00:00", [0, 24, 48, 72]
        file.createVariable("basin_name", str, ["nbasins"])[:] = np.array(["Upper", "Mill"], dtype=object)
        file.createVariable("reachID", "i4", ["nbasins"])[:] = [2, 77]
        flow = file.createVariable("q_sim", "f4", ["time", "nbasins"], fill_value=-9999)
        flow.units, flow[:] = "m3/s", np.column_stack([FLOWS[::-1], flows])
    return (folder / "made.nc").read_bytes()


def test_netcdf_by_variable_and_station(tmp_path):
    output, keys = netcdf(tmp_path, FLOWS), {"column": None, "variable": "q_sim"}
    for station in ({"station": "mill"}, {"station": 77}, {"where": {"nbasins": "Mill"}}):
        result = scored(tmp_path, PLAIN, output, simulated=keys | station)
        assert (result.value, result.series["q"]["unit"]) == (1, "m3/s")
    assert scored(tmp_path, PLAIN, output, simulated=keys | {"station": 2}).value < 0
    gappy, mill = netcdf(tmp_path, [-9999, *FLOWS[1:]]), keys | {"station": "Mill"}
    assert scored(tmp_path, gappy, PLAIN, observed=mill).value == 1
    for file, wrong, message in (
        (output, keys, "also runs along nbasins; state station"),
        (output, keys | {"station": "Mil"}, "Did you mean 'Mill'"),
        (output, mill | {"variable": "qsim"}, "Did you mean 'q_sim'"),
        (gappy, mill, "2020-02-27 00:00:00 is nan"),
        (PLAIN, mill, "cannot be read as NetCDF"),
    ):
        with pytest.raises(ModelError, match=message):
            scored(tmp_path, PLAIN, file, simulated=wrong)
