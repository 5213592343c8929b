"""Readings in the forms that historians, spreadsheets and pandas give them."""

import datetime
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_snd as snd
from pyomo_snd.io.readings.reader import read_readings

pytestmark = pytest.mark.filterwarnings("error::pyomo_snd.InputWarning")
PLANT = snd.Plant([snd.Stream("S1", None, "U", sigma=1, unit="t/h"), snd.Stream("S2", "U", None, sigma=1)])
VALUES = [[1234.5, 2.25], [3, np.nan]]
TIMES = ["08:00", "09:00"]


@pytest.fixture
def read(tmp_path):
    def reading(text, plant=PLANT, encoding="utf-8", **options):
        (tmp_path / "readings.csv").write_text(text, encoding=encoding)
        return read_readings(tmp_path / "readings.csv", plant, **options)

    return reading


def check(readings, labels=TIMES, values=VALUES):
    assert [column.tag.stream for column in readings.columns] == ["S1", "S2"] and list(readings.labels) == labels
    np.testing.assert_array_equal(readings.values, values)


FORMS = {
    "plain": "time,S1,S2\n08:00,1234.5,2.25\n09:00,3,\n",
    "short row": "Time Stamp (UTC),S1,S2\n08:00,1234.5,2.25\n09:00,3\n",
    "untitled": ",S1,S2\n08:00,1234.5,2.25\n09:00,3,NaN\n",
    "any title": "Schicht,S1,S2\n08:00,1234.5,2.25\n09:00,3,-\n",
    "time last": "S1,S2,time\n1234.5,2.25,08:00\n3,Bad Input,09:00\n",
    "pandas index": ",time,S1,S2\n0,08:00,1234.5,2.25\n1,09:00,3,\n",
    "German": "Zeit;S1;S2\n08:00;1.234,5;2,25\n09:00;3;Kein Wert\n",
    "thousands": 'time,S1,S2\n08:00,"1,234.5",2.25\n09:00,3,-1.#IND\n',
    "tabs": "time\tS1\tS2\n08:00\t1.2345e3\t+2.25\n09:00\t3\t3.402823E+38\n",
    "tags": "time,\\\\PISRV\\S1.PV,s2 value [t/h]\n08:00,1234.5,2.25\n09:00,3,[-11059] No Good Data\n",
    "report": "Export of 2 March\n\nTag,S1,S2\nDescription,Feed,Product\nUnits,t/h,t/h\n"
    "08:00,1234.5,2.25\n09:00,3,I/O Timeout\nAverage,618.75,2.25\nPrinted by the historian on 2026-03-02\n",
    "list": "time,tag,value\n08:00,S1,1234.5\n08:00,S2,2.25\n09:00,S1,3\n",
    "list by tag": "TagName;Unit;DateTime;Value;Quality\nS1;t/h;08:00;1234,5;Good\nS1;t/h;09:00;3;Good\n"
    "S2;t/h;08:00;2,25;Good\nS2;t/h;09:00;0;Bad\n",
    "list without titles": "S1,08:00,1234.5\nS2,08:00,2.25\nS1,09:00,3\nS2,09:00,Shutdown\n",
    "times across": "stream,description,08:00,09:00\nS1,Feed,1234.5,3\nS2,Product,2.25,\n",
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_readings(read, text):
    check(read(text))


@pytest.mark.parametrize("header", ["stream,value\n", "Tag,Reading (t/h)\n", "what,how much\n", "Test run 4\n", ""])
def test_two_columns_are_one_row(read, header):
    check(read(f"{header}S1,1234.5\nS2,2.25\n"), ["1"], VALUES[:1])


def test_rows_without_times_are_numbered_and_a_date_and_a_time_are_joined(read):
    check(read("S1,S2\nt/h,t/h\n1234.5,2.25\n3,\n", encoding="utf-16"), ["1", "2"])
    check(read("Date,Time,S1,S2\n2/3,8 AM,1234.5,2.25\n2/3,9 AM,3,\n"), ["2/3 8 AM", "2/3 9 AM"])


@pytest.mark.parametrize("label", ["02-Mar-26 08:00:00", "Mon Mar 2 2026 8:00 AM", "2026-03-02T08:00:00+01:00", "7"])
def test_a_first_or_last_row_of_gaps_keeps_its_place(read, label):
    readings = read(f"time,S1,S2\n{label},Bad,Bad\n{label},1,2\n{label},,\n")
    assert list(readings.labels) == [label] * 3


def test_the_words_for_no_reading_are_counted(read):
    (note,) = read("time,S1,S2\n1,Bad Input,I/O Timeout\n2,Bad Input,\n3,1,1\n").notes
    assert note == "No reading in 4 of 6 cells: 'Bad Input' (2), 'I/O Timeout' (1), empty (1)"


def test_rows_that_are_no_readings_are_named(read):
    assert "row 4 ('Description'), row 5 ('Units'), row 8 ('Average')" in read(FORMS["report"]).notes[0]


@pytest.mark.parametrize(
    "text, message",
    [
        ("time,S1,S22\n1,2,3\n", "match no stream of plant: 'S22'; did you mean 'S2'"),
        ("FI-7,S1,S2\n1.5,2,3\n", "match no stream of plant: 'FI-7'"),
        ("time,S1,S1.SP,S1 (quality)\n1,2,3,4\n", r"'S1.SP', 'S1 \(quality\)'"),
        ("tag,value\n" + "".join(f"T{i},1\n" for i in range(150)) + "S1,2\n", "'T0', 'T1'.* and 142 more"),
        ("time,S1 (kg/h)\n1,2\n", "no unit is converted, but S1 .* is in kg/h, and the stream in t/h"),
        ("time,S1\n,kg/h\n1,2\n", "no unit is converted"),
    ],
    ids=range(6),
)
def test_a_column_that_does_not_fit_is_named_in_a_warning(read, text, message):
    with pytest.warns(snd.InputWarning, match=message):
        readings = read(text)
    assert readings.columns[0].tag.stream == "S1" and readings.values[0, 0] == 2


@pytest.mark.parametrize(
    "text, message",
    [
        ("time,S1\n1,2\n2,1O1.5\n", r"row 3: S1 is '1O1\.5'; write a finite number"),
        ("time;S1\n1;1.234\n", r"row 2: S1 is '1\.234', which could be 1234 or 1\.234; set decimal"),
        ("time;S1\n1;1.5\n2;1,5\n", "S1 has a decimal point .* and a decimal comma"),
        ("time,S1,S2\n1,2,5,3,5\n", "row 2: there are 5 cells under a header of 3"),
        ("stream,value\nS1,2,5\nS2,3,5\n", "row 2: there are 3 cells where 2 are expected"),
        ("time,A,B\n1,2,3\n", "no header row with the names of streams, such as 'S1'"),
        ("time,S1\n1,Bad Input\n", r"there are no readings; the cells are 'Bad Input' \(1\)"),
        ("stream,from,to,sigma\nS1,ENV,U,1\nS2,U,ENV,1\n", "there are no readings"),
        ("stream\nS1\nS2\n", "there are no readings"),
        ("stream,value\n", "there is no stream's name, such as 'S1'"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_with_its_place(read, text, message):
    with pytest.raises(snd.InputError, match=message):
        read(text)


def test_a_later_number_or_the_option_settles_a_doubtful_mark(read):
    assert read("time;S1\n" + "1;1,234\n" * 200 + "2;1,5\n").values[0, 0] == 1.234
    assert read("time;S1\n1;1.234\n2;999\n", decimal=",").values[:, 0].tolist() == [1234, 999]
    assert read("time;S1;S2\n1;1.234;2,5\n").values.tolist() == [[1234, 2.5]]


def test_the_hour_that_comes_twice_is_two_rows_of_a_list(read):
    lines = [
        f"{time},{tag},{value}\n" for value, time in enumerate(["1:00", "2:00", "2:00", "3:00"]) for tag in PLANT.names
    ]
    check(read("time,tag,value\n" + "".join(lines)), ["1:00", "2:00", "2:00", "3:00"], [[n, n] for n in range(4)])


def test_streams_may_be_named_by_numbers(read):
    plant = snd.Plant([snd.Stream("1", None, "U"), snd.Stream("2", "U", None)])
    for text in ("run,2,1\n1,1,2\n", "stream,value\n2,1\n1,2\n"):
        readings = read(text, plant)
        assert [column.title for column in readings.columns] == ["2", "1"] and readings.values.tolist() == [[1, 2]]


def test_the_tag_number_that_starts_one_streams_name_stands_for_it(read):
    plant = snd.Plant(snd.Stream(name, None, "U") for name in ("10-FI-1 Crude feed", "K2 inlet", "K2 outlet"))
    with pytest.warns(snd.InputWarning, match="match no stream of plant: 'K2'"):
        (column,) = read("time,10-FI-1.PV,K2\n1,2,3\n", plant).columns
    assert column.tag.stream == "10-FI-1 Crude feed"


def test_a_workbook_gives_its_dates_as_labels_and_its_errors_as_gaps(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    sheet, times = book.create_sheet("Data"), [datetime.datetime(2026, 3, 2, hour) for hour in (8, 9)]
    for row in (["Time", "S1", "S2"], [times[0], 1234.5, "2.25"], [times[1], 3, "#N/A"]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    check(readings := read_readings(tmp_path / "book.xlsx", PLANT), list(map(str, times)))
    assert "'#N/A' (1)" in readings.notes[0]
    sheet["B3"] = times[0]
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(snd.InputError, match="sheet Data, row 3: S1 is a date"):
        read_readings(tmp_path / "book.xlsx", PLANT, sheet="Data")


@pytest.mark.parametrize("form", ["plain", "untitled", "time last", "pandas index", "tags", "list", "times across"])
@pytest.mark.parametrize("index_col", [None, 0])
def test_a_frame_is_read_as_its_file_is(form, index_col):
    frame = pd.read_csv(io.StringIO(FORMS[form]), index_col=None if form == "time last" else index_col)
    check(read_readings(frame, PLANT))


def test_a_frame_keeps_its_index_and_is_not_changed():
    index = pd.date_range("2026-03-02", periods=2, tz="UTC")
    frame = pd.DataFrame({"S1": [1234.5, 3], "S2": pd.array([2.25, None], "Float64"), "S2.1": [np.inf, 1]}, index)
    before, found = frame.copy(), snd.reconcile(PLANT, frame)
    assert found.estimates.index.equals(index) and frame.equals(before)
    np.testing.assert_array_equal(found.readings, [[1234.5, 2.25, np.nan], [3, np.nan, 1]])


WORDS = ["S1", "S2", "S1 (t/h)", "time", "tag", "value", "1", "2.5", "1,234", "08:00", "Bad", "", "total", "#", '"']


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=4), max_size=5), st.sampled_from(",;"))
def test_any_table_gives_readings_or_an_error_of_ours(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(separator.join, rows)))
    header, *lines = [[*row, *[""] * (4 - len(row))] for row in rows or [[]]]
    for source in (path, pd.DataFrame(lines, columns=header)):
        with warnings.catch_warnings(action="ignore"):
            try:
                readings = read_readings(source, PLANT)
            except snd.InputError as error:
                assert "any.csv" in str(error) or "readings" in str(error)
            else:
                assert readings.values.shape == (len(readings.labels), len(readings.columns))
