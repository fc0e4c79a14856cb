"""Data in the forms that people have give the same observations, or a message with the cause."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from solvers._estimation.levels import review_levels
from solvers._estimation.observations import Observations, read_observations
from solvers._estimation.sources import later_dates
from statespace import Model, ModelError, ModelWarning

NAMES = "dy", "inflation", "y", "Y", "T", "π"
MODEL = Model(
    [f"{x} = rho*{x}(-1) + e" for x in NAMES], dict.fromkeys(NAMES, 0), {"rho": 0}, {"e": 1}
)
QUARTERS = pd.period_range("1998Q3", periods=8, freq="Q")
VALUES = np.array(
    [[0.5, -1.25, 2.0, np.nan, 0.125, 1.5, -0.75, 3.0], [999.5, 1234.5, 4, 5.25, 6, 7, 8, 9.5]]
).T
FRAME = pd.DataFrame(VALUES, QUARTERS, ["dy", "inflation"])
CSV = FRAME.to_csv(index_label="date", lineterminator="\n")
UNDATED = FRAME.to_csv(index=False, lineterminator="\n")
GERMAN = CSV.replace(",", ";").replace(".", ",")


def read(data):
    return read_observations(data, MODEL)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (file := tmp_path / "us.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return file

    return save


def assert_same(found, values=VALUES):
    assert found.names == ("dy", "inflation")
    np.testing.assert_array_equal(found.values, values)


FILES = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16 with tabs": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "code page": ("Données trimestrielles…\n\n" + GERMAN).encode("cp1252"),
    "old line ends": CSV.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands by points": GERMAN.replace("1234", "1.234"),
    "thousands by spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands by commas": CSV.replace("1234.5", '"1,234.5"'),
    "spaces between": CSV.replace(",,", ",NA,").replace(",", "   "),
    "stray spaces": CSV.replace(",", " , "),
    "quotes": FRAME.to_csv(quoting=1),
    "capitals": CSV.upper(),
    "minus sign": CSV.replace("-", "\u2212"),
    "title": "inflation\nSeries,dy\nsep=,\n\n" + CSV,
    "units": CSV.replace("inflation\n", "inflation\n,%,2012=100\n"),
    "empty rows": CSV.replace("\n1999Q1", "\n\n,,\n  \n1999Q1") + ",,\n\n",
    "footnotes": CSV + "\nSource: BEA, 2020 release, table 1\n1) provisional\n",
    "a footnote with a comma": CSV + "Source: BEA, 2020\n",
    "saved by NumPy": "# " + CSV,
    "a column of words": FRAME.assign(country="US").to_csv(),
    "newest first": FRAME[::-1].to_csv(),
    "row numbers too": FRAME.rename_axis("when").reset_index().to_csv(),
    **{mark: CSV.replace(",,", f",{mark},") for mark in (".", "NA", "#N/A", "..", "NaN")},
}


@pytest.mark.parametrize("form", FILES)
def test_a_file_is_read_however_it_was_saved(saved, form):
    found = read(saved(FILES[form]))
    assert_same(found)
    assert found.dates == tuple(QUARTERS)


@pytest.mark.parametrize(
    "spell",
    [
        *("%Yq%q", "%Y-Q%q", "%Y Q%q", "%Y:%q", "%Y:0%q", "%Y.%q", "%Y%q", "%Y-T%q"),
        *("Q%q %Y", "Q%q-%y", "%qQ%y", "%q. Quartal %Y"),
        *("%Y-%m", "%YM%m", "%Y%m", "%b %Y", "%b-%y", "%m/%Y"),
        lambda q: f"{q.year}-{['I', 'II', 'III', 'IV'][q.quarter - 1]}",
        lambda q: q.year + (q.quarter - 1) / 4,
    ],
)
def test_quarters_in_any_spelling(saved, spell):
    dates = [spell(q) if callable(spell) else q.strftime(spell) for q in QUARTERS]
    found = read(saved(FRAME.set_axis(dates)[::-1].to_csv(index_label="Quarter")))
    assert_same(found)
    assert found.dates == tuple(QUARTERS)


@pytest.mark.parametrize("how", ["start", "end"])
@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%B %d, %Y", "%Y%m%d", ""]
)
def test_days_stand_for_their_quarter_and_an_absent_one_is_a_gap(saved, spelling, how):
    days = pd.period_range("1998Q3", periods=10, freq="Q").to_timestamp(how=how).normalize()
    dates = days.strftime(spelling) if spelling else (days - pd.Timestamp("1899-12-30")).days
    found = read(saved(FRAME.set_axis(dates[:8]).drop(dates[5]).to_csv(index_label="DATE")))
    assert_same(found, np.where(np.arange(8)[:, None] == 5, np.nan, VALUES))
    assert found.dates + later_dates(found.dates, 2) == tuple(days)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1998-11", periods=10, freq="M"),
        pd.period_range("1998", periods=10, freq="Y"),
        pd.period_range("1998Q3", periods=10, freq="Q-NOV"),
        pd.date_range("1998-01-01", periods=10, freq="MS", tz="Europe/Berlin"),
        pd.date_range("1998-01-04", periods=10, freq="W"),
        pd.bdate_range("1998-01-01", periods=10),
        pd.Index(range(1995, 2005)),
    ],
)
def test_a_frame_keeps_its_dates_and_its_gaps(index):
    frame = FRAME.set_axis(index[:8]).drop(index[2])
    for data in (frame, frame[::-1], frame.rename_axis("date").reset_index(), dict(frame.items())):
        found = read(data)
        assert_same(found, np.where(np.arange(8)[:, None] == 2, np.nan, VALUES))
        assert found.dates + later_dates(found.dates, 2) == tuple(index)


def test_year_and_quarter_may_be_two_columns():
    frame = FRAME.assign(year=QUARTERS.year * 1.0, quarter=QUARTERS.quarter).reset_index(drop=True)
    for data in (frame[::-1], frame.set_index(["year", "quarter"]), frame.to_dict("list")):
        assert_same(found := read(data))
        assert found.dates == tuple(QUARTERS)


def test_a_frame_may_have_empty_rows():
    frame = FRAME.to_timestamp().rename_axis("date").reset_index()
    assert_same(read(frame.reindex([0, 1, -1, *range(2, 10)]).reset_index(drop=True)))


def test_data_without_dates(saved):
    lists = {k: [None if x != x else x for x in FRAME[k]] for k in FRAME}
    masked = {k: np.ma.masked_equal(FRAME[k].fillna(7e7).to_numpy()[:, None], 7e7) for k in FRAME}
    frame = FRAME.reset_index(drop=True)
    file = saved("Title\n" + UNDATED.replace("\n2.0", "\n\n2.0") + "\nSource: BEA\n")
    for data in (lists, masked, frame, frame.astype("Float64"), frame.astype(str), file, str(file)):
        assert_same(found := read(data))
        assert found.dates is None
    assert read(saved("dy\n0,5\n1,25\n")).values.tolist() == [[0.5], [1.25]]


def test_series_of_other_spans_and_frequencies_are_aligned():
    wanted = VALUES.copy()
    wanted[:, 1] = np.nan
    wanted[[1, 5], 1] = 3, 4
    for years in (pd.period_range("1998", "1999", freq="Y"), [1998, 1999], ["1998", "1999"]):
        for dy in (FRAME["dy"], FRAME["dy"].to_timestamp()):
            assert_same(read({"dy": dy, "inflation": pd.Series([3, 4], years)}), wanted)
    late = FRAME["inflation"][2:].to_timestamp(how="end")
    wanted = VALUES.copy()
    wanted[6:, 0] = wanted[:2, 1] = np.nan
    assert_same(read({"dy": FRAME["dy"][:6].to_timestamp(), "inflation": late}), wanted)
    with pytest.warns(ModelWarning, match="once in a year, dated at the start.*to_period"):
        read({"dy": FRAME["dy"], "y": pd.Series([3, 4], pd.to_datetime(["1999", "2000"]))})


def test_a_workbook(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "us.xlsx"
    book.active.append(["dy", "Growth of real GDP"])
    sheet = book.create_sheet("Quarterly")
    for row in (["US data"], [], [None, "DY ", "Inflation"]):
        sheet.append(row)
    for day, row in zip(QUARTERS.to_timestamp(), VALUES.tolist()):
        sheet.append([day.to_pydatetime(), *(x if x == x else "#N/A" for x in row)])
    sheet["B4"] = "0,5"
    book.save(file)
    assert_same(found := read(file))
    assert found.dates == tuple(QUARTERS.to_timestamp())
    sheet["C5"] = "#DIV/0!"
    book.save(file)
    with pytest.raises(ModelError, match=r"inflation has '#DIV/0!' \(row 5 of us.xlsx\)"):
        read(file)
    book.copy_worksheet(sheet)
    book.save(file)
    with pytest.raises(ModelError, match="Several sheets.*Quarterly, Quarterly Copy"):
        read(file)
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(ModelError, match="cannot be read as an Excel workbook"):
        read(file)


def test_letter_case_matters_only_where_the_model_has_both(saved):
    assert read({"Y": [1], "y": [2], "DY": [3]}).names == ("Y", "y", "dy")
    assert read({"Y": [1], "dy": [3]}).names == ("Y", "dy")
    assert read(saved("t,π\n1,0.5\n2,0.25\n".encode("cp1253"))).names == ("π",)
    with pytest.raises(ModelError, match="'Y' could be y or Y"):
        read({"Y": [1], "DY": [3]})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\0\1", "neither text nor an Excel workbook"),
        ("date,dy\n", "no values of dy"),
        (CSV.split("\n", 1)[1], "No row .* names a variable"),
        (FRAME.T.to_csv(), "transpose"),
        (CSV.replace("inflation", "inflaton"), "did you mean 'inflation'"),
        (CSV.replace("inflation", "inflation (%)"), "did you mean 'inflation'"),
        (CSV.replace("inflation", "DY"), "Two columns, 'dy' and 'DY'"),
        (CSV.replace("1999Q1", "1999Q2"), r"same date twice: 1999Q2 \(line 4 of us.csv\)"),
        (CSV.replace("1999Q1", "1999Q5"), "'1999Q5' as its date in line 4"),
        (CSV.replace("1999Q1", "# 1999Q1"), "'# 1999Q1' as its date"),
        (CSV.replace("1999Q1", ""), "no date in line 4"),
        (CSV.replace("1999Q1", "1999-01-01"), "mix quarters, months or days"),
        (CSV + "Total,1.5,2.5\n", "'Total' as its date in line 10"),
        ("name,dy\na,1\nb,2\nMean,1.5\n", "line 4 of us.csv is a 'Mean' row"),
        (CSV.replace("0.125", "ca. 0.1"), r"dy has 'ca. 0.1' \(line 6 of us.csv\)"),
        (CSV.replace("0.125", "12%"), "2.5 or 0.025"),
        (CSV.replace("0.125", "-inf"), r"dy is infinite \(line 6"),
        (CSV.replace("0.125", '"0.125'), "quotation marks in line 6"),
        (CSV.replace(".", ","), "line 2 of us.csv has 5 fields where the header has 3"),
        (CSV.replace("0.125,", ""), "line 6 of us.csv has 2 fields"),
        (GERMAN.replace("0,125", "0.125"), "decimal point in '0.125'.* comma in '0,5'"),
        (GERMAN.replace("0,125", "1.125"), "'1.125' .* could be 1.125 or 1125"),
        ("dy;y\n1,234;2\n2,345;3\n", "'1,234' .* could be 1.234 or 1234"),
        ("dy,y\n1,2\n,\n3,4\n", "line 3 of us.csv is empty"),
        ("dy\n1.5*\n3\n", "'1.5.' .line 2"),
        ("dy,y\ny,dy\n1,2\n", "Rows 1 and 2 .* could both be the header"),
        ("dy\n1\n\n3\n", "line 3 of us.csv is empty"),
        ("date,dy\n13/01/1990,1\n01/14/1990,2\n", "day comes first in '13/01/1990'"),
        ("date,dy\n43Q4,1\n44Q4,2\n45Q1,3\n", "century"),
        ("date,dy\n1990-01-01,1\n1990-03-31,2\n1990-04-01,3\n", "not evenly spaced"),
    ],
)
def test_a_faulty_or_ambiguous_file_is_refused(saved, content, message):
    with pytest.raises(ModelError, match=message):
        read(saved(content))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (VALUES, "does not name the variables"),
        ({}, "Name some of the variables"),
        ({"dy": [1], "gdp": [2]}, "'gdp' is not a variable"),
        ({"e": [1]}, "only variables are observed"),
        ({"dy": [1, 2], "y": [1]}, "dy has 2, y has 1"),
        ({"dy": pd.Series([1, 2]), "y": pd.Series([1])}, "dy has 2, y has 1"),
        ({"dy": VALUES}, r"of shape \(8, 2\)"),
        ({"dy": 1.0}, "one value a period"),
        ({"dy": [True, False]}, "not a number"),
        ({"dy": [None, np.nan]}, "Every value of dy is missing"),
        ({"dy": FRAME["dy"], "y": pd.Series([1, 2])}, "do not fit together"),
        (FRAME.reset_index(drop=True)[::-1], "row number 6 follows 7"),
        ("no such file.csv", "There is no file"),
    ],
)
def test_faulty_data_are_refused(data, message):
    with pytest.raises(ModelError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FRAME.assign(unemployment=5.5), "'unemployment' were left out"),
        ("when,dy\nSpring 1991,1\nWinter 1990,2\n", "If one holds the dates, call it 'date'"),
        (FRAME.assign(y=np.nan), "Every value of y is missing"),
        (FRAME.reset_index(drop=True).dropna(), "row numbers skip 3"),
        (FRAME.rename({QUARTERS[0]: QUARTERS[0] - 400}), "400 periods between 1898Q3"),
        (
            FRAME.to_timestamp().rename(lambda x: x.replace(month=2) if x.month == 1 else x),
            "a month",
        ),
        ("dy;y\n1.234;2\n2.345;3\n", "could be 1.234 or 1234, and was read as the first"),
    ],
)
def test_a_doubt_is_voiced(saved, data, message):
    with pytest.warns(ModelWarning, match=message):
        read(saved(data) if isinstance(data, str) else data)


@pytest.mark.slow
def test_a_plain_dict_does_not_load_pandas():
    code = """import sys, statespace
from solvers._estimation.observations import read_observations
read_observations({"y": [1, None]}, statespace.Model(["y = e"], {"y": 0}, shocks={"e": 1}))
assert "pandas" not in sys.modules"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def review(x, rest, spread):
    review_levels(Observations(("x",), np.array(x)[:, None]), np.array([rest]), np.array([spread]))


NOISE = np.random.default_rng(0).standard_normal(100)
US = json.loads((Path(__file__).parent / "data/estimation_nk.json").read_text())["data"]


@pytest.mark.parametrize(
    ("x", "rest", "spread", "message"),
    [
        (US["dy"] - np.mean(US["dy"]), 0.7, 1.1, "look demeaned, and"),
        (0.01 * NOISE, 1, 0.01, "look demeaned, and"),
        (NOISE, 2, 0.02, "demeaned and in per cent"),
        (0.3 * NOISE, 0, 0.003, "data look as if in per cent"),
        (2 + NOISE, 0.005, 0.003, "data look as if in per cent"),
        (np.divide(US["tbill"], 100), 5.5, 2, "model looks as if in per cent"),
        (1.005 + 0.003 * NOISE, 0.005, 0.003, "gross rate"),
        (np.log(30 + NOISE), 30, 1, "look like logs"),
        (np.append(NOISE, -999), 0, 1, "the value -999"),
    ],
)
def test_other_units_are_named(x, rest, spread, message):
    with pytest.warns(ModelWarning, match=message):
        review(x, rest, spread)


@pytest.mark.parametrize("spread", [0.1, 1, 10, np.inf])
def test_a_poor_fit_is_not_taken_for_other_units(recwarn, spread):
    for mean, rest in ((0, 0), (0.5, 0), (4, 1), (1, 3), (100, 80), (-0.5, 0.5)):
        review(mean + NOISE, rest, spread)
    assert not recwarn.list
