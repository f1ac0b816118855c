import datetime as dt

import openpyxl
import pandas as pd
import pytest

from darp_env.errors import InputError
from darp_env.files.tables.cells import NumberStyle
from darp_env.files.tables.dates import holds_date, parse_stamp
from darp_env.files.tables.grids import open_grid
from darp_env.files.tables.reader import read_table

COLUMNS = ("id", "due_time", "km")
CLEAN = "id,due_time,km\n007,510,1.5\nNA,845.5,1200\nMüller,0,-3\n"


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, COLUMNS, **options)


def assert_clean(table):
    assert table.text("id") == ["007", "NA", "Müller"]
    assert table.minutes("due_time").tolist() == [510, 845.5, 0]
    assert table.numbers("km").tolist() == [1.5, 1200, -3]


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200,0"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Trips, March; all depots\nid,42\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "headers": CLEAN.replace("id,due_time,km", " ID ,Due Time (min),KM"),
    "spaces": CLEAN.replace(",", " , "),
    "other columns": CLEAN.replace("\n", ",x,\n"),
    "combining accents": CLEAN.replace("ü", "u\u0308"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "clock": CLEAN.replace("510", "8:30").replace("845.5", "14:05:30"),
    "am and pm": "id,due_time,km\n007,8:30 AM,1.5\nNA,2:05:30pm,1200\nMüller,12 a.m.,-3",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_reads_like_the_clean_one_however_it_was_saved(tmp_path, name):
    assert_clean(read(tmp_path, SAVED[name]))


def test_a_workbook_reads_like_the_clean_file(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the next sheet"])
    sheet = book.create_sheet()
    for row in (
        ["Trips"],
        [],
        ["ID", "Due time", "km"],
        [7, dt.time(8, 30), 1.5],
        ["NA", dt.timedelta(minutes=845.5), 1200.0],
        ["Müller", 0, "-3"],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "table.xlsx")
    table = read_table(tmp_path / "table.xlsx", COLUMNS)
    assert_clean(table)
    assert list(table.row_numbers) == [4, 5, 6]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace("1.5", "1,5"), "row 2: it has more cells"),
        (CLEAN.replace("NA", '"NA'), "row 3: a quotation mark is never closed"),
        (CLEAN.replace("km", "ID"), "two columns named"),
        (CLEAN.replace("Müller", "Москва").encode("cp1251"), "row 4.*encoding"),
        (CLEAN.encode() + b"\xe9,1,1\n", "row 5.*encoding"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx"),
    ],
)
def test_an_unreadable_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_stated_encoding_is_used(tmp_path):
    content = CLEAN.replace("Müller", "Москва").encode("cp1251")
    assert read(tmp_path, content, encoding="cp1251").text("id")[2] == "Москва"


def test_a_bad_cell_is_named_by_the_files_own_row_and_header(tmp_path):
    table = read(tmp_path, "Title\n\nid,Due Time,km\na,1,1\n\nb,8:75,1\n")
    with pytest.raises(InputError, match=r"table.csv, row 6, column Due Time: .*'8:75'.*510"):
        table.minutes("due_time")


@pytest.mark.parametrize("content", ['id,km\na,"1,200"\n', "id;km\na;1.200\nb;2,5\n"])
def test_a_number_that_could_be_two_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"could be 1200 or 1\.200"):
        read(tmp_path, content).numbers("km")


def test_three_decimals_follow_the_files_style():
    assert NumberStyle.of(["48,210"], ";").number("48,210") == 48.21
    assert NumberStyle.of(["48,210", "16,3"], "\t").number("48,210") == 48.21


def test_size_limits(tmp_path):
    with pytest.raises(InputError, match="3,000,001 rows; the limit is 3,000,000"):
        read(tmp_path, "id\n" + "a\n" * 3_000_001)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(tmp_path, CLEAN, max_rows=2)
    with pytest.raises(InputError, match="bytes; the limit is 10"):
        open_grid(tmp_path / "table.csv", len, max_bytes=10).__enter__()


@pytest.mark.parametrize(
    "text",
    [
        "2026-12-21T08:30:00",
        "2026-12-21 8:30",
        "2026/12/21 08:30",
        "21.12.2026 08:30",
        "21.12.26, 8:30 Uhr",
        "21/12/2026 8:30 AM",
        "21 Dec 2026 08:30:00",
        "December 21, 2026 8:30 am",
    ],
)
def test_dates(text):
    assert holds_date(text)
    assert parse_stamp(text, day_first=True) == dt.datetime(2026, 12, 21, 8, 30)


@pytest.mark.parametrize(
    "form",
    [
        *("{} a. m.|{} p. m.", "{}a|{}p", "{} vorm.|{} nachm.", "{} π.μ.|{} μ.μ.", "{} SA|{} CH"),
        *(
            "오전 {}|오후 {}",
            "上午{}|下午{}",
            "午前{}|午後{}",
            "\u200f{} ص|\u200f{} م",
            "de. {}|du. {}",
        ),
    ],
)
def test_am_and_pm_in_other_languages(form):
    am, pm = form.split("|")
    for half, clock, minutes in ((am, "12:05", 5), (pm, "2:30:00", 870), (pm, "2.30", 870)):
        assert NumberStyle().minutes(half.format(clock)) == minutes
        for date in ("2026-12-21", "21/12/2026", "2026. 12. 21."):
            stamp = parse_stamp(f"{date} {half.format(clock)}", day_first=True)
            assert stamp == dt.datetime(2026, 12, 21, *divmod(minutes, 60))


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("ids", [["b", "a", "c"], range(10, 40, 10)])
def test_a_frame_as_pandas_saves_it(tmp_path, ending, ids):
    spans = pd.to_timedelta([-5, 1530.5, None], unit="min")
    frame = pd.DataFrame({"due_time": spans, "km": [123456789012345, None, 7]})
    frame.index = pd.Index(ids, name="id")
    getattr(frame, f"to_{ending}")(tmp_path / "frame")
    table = read_table(tmp_path / "frame", COLUMNS)
    assert table.header == list(COLUMNS) and table.text("id") == list(map(str, ids))
    assert table.minutes("due_time", 0).tolist() == [-5, 1530.5, 0]
    assert [cell.removesuffix(".0") for cell in table.text("km")] == ["123456789012345", "", "7"]


def test_offsets_and_what_is_no_date():
    stamp = parse_stamp("12/21/2026 8:30 PM -03:30", day_first=False)
    assert stamp.isoformat() == "2026-12-21T20:30:00-03:30"
    assert not any(map(holds_date, ["510", "08:30:00", "1200.25", "8:30 AM", "2000 minutes"]))
    for text in ("31.02.2026", "Dec 2026", "21/12/2026 8:30 XYZ"):
        with pytest.raises(ValueError, match="give a date"):
            parse_stamp(text, day_first=True)
