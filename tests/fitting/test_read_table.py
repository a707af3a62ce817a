"""A file gives the table of its clean form, or an error that says what settles it."""

import datetime

import openpyxl
import pandas as pd
import pytest

import stoichweb as sw
from stoichweb.core.spreadsheets import files, read_table

CLEAN = "flask,date,P (µg/L),cells\nA,2024-03-04,1.5,1250\nB,2024-03-25,,30\nC,2024-04-01,-0.25,7\n"
GERMAN = "flask;date;P (µg/L);cells\nA;04.03.2024;1,5;1.250\nB;25.03.2024;;30\nC;1.4.24;-0,25;7\n"
EXPECTED = {
    "flask": ["A", "B", "C"],
    "date": pd.to_datetime(["2024-03-04", "2024-03-25", "2024-04-01"]).as_unit("us"),
    "P (µg/L)": [1.5, None, -0.25],
    "cells": [1250, 30, 7],
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def dates(*spelled):
    text = CLEAN
    for old, new in zip(["2024-03-04", "2024-03-25", "2024-04-01"], spelled, strict=True):
        text = text.replace(old, new)
    return text


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]},
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "German": GERMAN,
    "German with a title": "Versuch 3, Mai, Labor 2, Kiel\n" + GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Chemostat 3, spring 2024\n" + CLEAN,
    "padded title": "Chemostat 3,,,\n,,,\n" + CLEAN,
    "notes": "# by Ann\nStarted:,2024-03-01\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "," + CLEAN.replace("\n", ",,\n,"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "thousands": CLEAN.replace("1250", '"1,250"'),
    "minus sign": CLEAN.replace("-0.25", "\u22122.5E-1"),
    "month first": dates("3/4/2024", "3/25/2024", "4/1/2024"),
    "day first": dates("04/03/2024", "25/03/2024", "01/04/2024"),
    "month named": dates("4-Mar-24", '"March 25, 2024"', "1 Apr 2024 00:00"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_way_of_saving_gives_the_same_table(read, form):
    pd.testing.assert_frame_equal(read(SAME[form]), pd.DataFrame(EXPECTED))


@pytest.mark.parametrize(
    ("content", "cause", "settled", "expected"),
    [
        ('t,x\n1,"1,250"\n', "'1,250' in column 'x', line 2", {"decimal": "."}, 1250),
        ("t;x\n1;1,250\n", "'1,250' in column 'x', line 2", {"decimal": ","}, 1.25),
        ("t;x\n1;1.250\n", "'1.250' in column 'x', line 2", {"decimal": ","}, 1250),
        ("t;x\n1;1.5\n2;2,5\n", "'2,5' on line 3", {"decimal": "."}, 1.5),
        ("t,x\n1,03/04/2024\n", "line 2", {"dayfirst": True}, pd.Timestamp(2024, 4, 3)),
        ("t,x\n1,03/04/2024\n", "line 2", {"dayfirst": False}, pd.Timestamp(2024, 3, 4)),
        ("t,x\n1,озеро\n".encode("cp1251"), "line 2", {"encoding": "cp1251"}, "озеро"),
        ("t,x\nday,mg/L\n1,5\n", "line 1 and line 2", {"skip": [2]}, 5),
        ("a,b,t,x\n,,d,g\nA,B,1,5\nA,C,2,6\n", "Line 2", {"skip": [2]}, 5),
        ("t,x\n1,5\n2,6\nTotal,11\n", "Line 4", {"skip": [4]}, 5),
        ("Lake, north\nt,x\n1,5\n", "line 1 and line 2", {"header": 2}, 5),
    ],
)
def test_an_ambiguous_file_names_the_cause_and_the_argument(
    read, content, cause, settled, expected
):
    with pytest.raises(sw.StoichwebError, match=f"{cause}.*{next(iter(settled))}="):
        read(content)
    assert read(content, **settled)["x"][0] == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("1,2\n3,4\n", "No line clearly names"),
        ("t,x,x\n1,2,3\n", "2 columns 'x'"),
        ("t,x\n1,2\n2,3\n3,2,5\n", "Line 4 has 3 cells"),
        ('t,x\n1,"2\n2,3\n', "Line 2.*quote"),
        ("t,x\n13/01/2024,1\n01/13/2024,2\n", "line 3, is no date"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        ("t,µ\n1,2".encode() + b"\xff", "Line 2 is not valid UTF-8"),
        (b"PK\x03\x04 cut short", "not an .xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
    ],
)
def test_a_broken_file_is_refused(read, content, cause):
    with pytest.raises(sw.StoichwebError, match=cause):
        read(content)


def test_text_is_kept(read):
    table = read("dose;x;when\nNone;1,5;01-Apr\nNa;<0,1;12-Apr\nP;2;19-Apr\n")
    assert table.to_dict("list") == {
        "dose": ["None", "Na", "P"],
        "x": [1.5, "<0,1", 2],
        "when": ["01-Apr", "12-Apr", "19-Apr"],
    }
    assert read("t,x\n1,-\n2,-999\n3,4\n", missing=["-", -999])["x"].count() == 1


def test_one_column_with_decimal_commas_and_columns_set_off_by_spaces(read):
    assert read("x\n1,5\n2,25\n")["x"].tolist() == [1.5, 2.25]
    assert read(" t   x\n 1 2.5\n10   3\n").to_dict("list") == {"t": [1, 10], "x": [2.5, 3]}


def test_a_first_row_with_no_numbers_is_not_a_second_header(read):
    assert read("lake,site,x\nErie,A,\nErie,B,\nErie,C,\nErie,D,3\n").shape == (4, 3)


def test_the_size_is_limited(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 20)
    with pytest.raises(sw.TooLargeError, match="limit of 20 bytes"):
        read(CLEAN)


def test_a_workbook(tmp_path):
    path, book = tmp_path / "data.xlsx", openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("counts")
    for row in [
        ["Chemostat 3"],
        [],
        list(EXPECTED),
        ["A", datetime.date(2024, 3, 4), 1.5, 1250],
        ["B", datetime.datetime(2024, 3, 25), "NA", "30"],
        ["C ", "2024-04-01", -0.25, 7],
    ]:
        sheet.append(row)
    book.save(path)
    pd.testing.assert_frame_equal(read_table(path), pd.DataFrame(EXPECTED))

    book.copy_worksheet(sheet)["D4"] = "=2*625"
    book.save(path)
    with pytest.raises(sw.StoichwebError, match="several sheets.*sheet='counts'"):
        read_table(path)
    assert len(read_table(path, sheet="counts")) == 3
    with pytest.raises(sw.StoichwebError, match="Line 4 has a formula"):
        read_table(path, sheet="counts Copy")
