"""Kinds of file that invite a wrong mean. Every number is made up."""

import datetime
import io
import json
import re
import struct
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from optistudy.errors import InputError
from optistudy.lab.reading import ReadOptions, read_series
from optistudy.tables.rows import read_rows

TEN = [9, 12, 8, 11, 10, 14, 7, 9, 13, 11]
FOUR = "1,9\n2,12\n3,8\n4,11\n"
WT = "strain,interval\nWT,9\nWT,12\nWT,8\nWT,11\n"
BLOCKS = "7,1,,1,2\n8,5,,2,6\n9,2,,3,2\n"
BY_ROW = "F1,9,12,8,\nF2,11,10,,\nF3,14,7,9,13\n"
PRISM = "Spacing,WT,,patS,\n4,1,2,2,1\n5,3,4,4,3\n6,1,2,2,1\n"


@pytest.fixture
def read(tmp_path):
    """The n and the mean of each series."""

    def run(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        run.notes = []
        found = read_series(path, ReadOptions(**options), run.notes.append)
        return [(series.n, round(series.summary()["mean"], 2)) for series in found]

    return run


def workbook(rows, change=lambda book: None, replace=()):
    book, saved, out = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(*replace, source.read(name)) if replace else source.read(name))
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        # Summaries below the data, in any language
        (f"filament,interval\n{FOUR}Avg,10\nStd Dev,2\nN,4\n", {}, [(4, 10)]),
        (f"filament,interval\n{FOUR}Lukumäärä,4\nKeskiarvo,10\nHajonta,1.8\n", {}, [(4, 10)]),
        (f"filament,interval\n{FOUR}Razem,40\n", {}, [(4, 10)]),
        (f"{WT}Średnia,10\nOdchylenie,2\n", {}, [(4, 10)]),
        (f"{WT}WT mean,10\n", {}, [(4, 10)]),
        (f"{WT}N,5\n", {}, [(5, 9)]),
        (f"{WT}patS,10\n", {"data_rows": "2-6"}, [(5, 10)]),
        (f"{WT}Keskiarvo,10\npatS,3\npatS,5\n", {"data_rows": "2-5,7-8", "by": "strain"}, [(4, 10), (2, 4)]),
        ("Abstand,Anzahl\n4,1\n5,3\n6,9\n7,3\n8,1\nInsgesamt,17\n", {}, [(17, 6)]),
        ("interval,,,\n9,,Mean,10\n12,,SD,2\n9,,,\n", {}, [(3, 10)]),
        # An n that counts no bin
        (
            "filament,heterocyst number,interval,n\n1,1,9,3\n1,2,12,3\n1,3,8,3\n2,1,11,2\n2,2,14,2\n",
            {},
            [(5, 10.8)],
        ),
        ("filament,interval,heterocyst count\na,9,3\na,12,3\nb,9,2\n", {}, [(3, 10)]),
        ("interval,n\n9,3\n12,3\n9,3\n", {}, [(3, 10)]),
        ("strain,spacing,count,n\na,4,1,4\na,5,3,4\nb,4,2,3\nb,5,1,3\n", {}, [(4, 4.75), (3, 4.33)]),
        ("filament,spacing,count of heterocysts\n1,10,6\n2,13,4\n3,9,7\n4,12,3\n", {}, [(4, 11)]),
        ("filament,interval,cell count total\n1,10,60\n1,13,60\n2,10,70\n", {}, [(3, 11)]),
        ("Interval,Mean,SEM,N\n8,24.5,0.9,4\n9,51.0,1.1,4\n10,24.5,2.0,3\n", {}, [(None, 9)]),
        (
            "spacing,WT,SD,n,patS,SD,n\n1,.25,.1,3,.5,.1,4\n2,.5,.1,3,.5,.1,4\n3,.25,.1,3,0,0,4\n",
            {},
            [(None, 2), (None, 1.5)],
        ),
        ("N,SEM,Mean,Interval\n4,0.9,24.5,8\n4,1.1,51.0,9\n4,2.0,24.5,10\n", {}, [(None, 9)]),
        # Columns that cannot be a histogram
        ("control cells,hetN\n11,5\n8,3\n13,6\n11,2\n", {}, [(4, 10.75), (4, 4)]),
        ("hetN,WT spacing\n5,11\n3,8\n6,14\n2,\n", {}, [(4, 4), (3, 11)]),
        # Comments
        ("spacing,4,5,6,7\n# of intervals,1,2,2,1\n", {}, [(6, 5.5)]),
        ("spacing,4,5,6,7\nWT,1,2,2,1\n# old,9,9,9,9\n", {}, [(6, 5.5)]),
        ("# counted 2031-03-09, by eye\nfilament,interval\n1,9\n# 2,30\n3,11\n# end\n", {}, [(2, 10)]),
        ("clone,interval\n#1,9\nWT,12\n#2,9\n", {}, [(3, 10)]),
        ("#,interval\n1,9\n2,12\n3,9\n", {}, [(3, 10)]),
        ("# spacing count\n4 1\n5 2\n6 1\n", {}, [(4, 5)]),
        # Histograms side by side
        (f"WT,,,patS,\nspacing,count,,spacing,count\n{BLOCKS}", {"shape": "histogram"}, [(8, 8.12), (10, 2)]),
        (f"spacing,WT,,spacing,patS\n{BLOCKS}10,0,,,\n", {}, [(8, 8.12), (10, 2)]),
        (f"spacing,WT,,spacing,patS\n{BLOCKS}", {"column": "patS"}, [(10, 2)]),
        (BLOCKS, {"shape": "histogram"}, [(8, 8.12), (10, 2)]),
        # Series whose names resemble something else
        *[
            (f"control,{name}\n9,4\n12,6\n8,3\n11,5\n", {}, [(4, 10), (4, 4.5)])
            for name in ("5 uM PatS", "PatS (5 µM)", "PatS µM 5", "1% CO2", "treatment")
        ],
        (PRISM, {"column": ["2", "3"]}, [(5, 5), (8, 5)]),
        # A filament a row
        (BY_ROW, {"shape": "list"}, [(9, 10.33)]),
        ("filament,first,second\n1,9,12\n2,9,\n", {"shape": "list"}, [(3, 10)]),
        # R and pandas
        (pd.DataFrame({"x": TEN}).to_csv(), {}, [(10, 10.4)]),
        (pd.Series(TEN).to_csv(), {}, [(10, 10.4)]),
        (pd.DataFrame({"x": TEN}).query("x > 9").to_csv(), {}, [(6, 11.83)]),
        (pd.DataFrame({"interval": TEN}).sort_values("interval").to_csv(), {}, [(10, 10.4)]),
        (pd.DataFrame({"x": TEN}).sort_values("x").to_csv(), {}, [(10, 10.4)]),
        (
            pd.DataFrame({"WT": pd.Series(TEN), "patS": pd.Series([4, 6, 3, 5])}).to_csv(),
            {},
            [(10, 10.4), (4, 4.5)],
        ),
        (
            pd.DataFrame({"strain": [*"aabb"], "value": [9, 11, 3, 5]}).to_csv(),
            {"by": "strain"},
            [(2, 10), (2, 4)],
        ),
        (pd.DataFrame({"spacing": [4, 5, 6], "count": [1, 5, 1]}).to_csv(), {}, [(7, 5)]),
        ('"","x"\n"1",9\n"2",12\n"3",9\n', {}, [(3, 10)]),
        ('"x"\n"1" 9\n"2" 12\n"3" 9\n', {}, [(3, 10)]),
        ('"","Var1","Freq"\n"1","4",1\n"2","5",5\n"3","6",1\n', {}, [(7, 5)]),
        # Typed filaments
        ("VVVHVVVVVVVVHVVVVVVVVVVHVV\nVHVVVVVVVVVHVVVVVVVHV\n", {}, [(4, 8.5)]),
        ("vhhvvvvh\nvvvvvv\n", {}, [(2, 2)]),
        ("V,H,V,V,H,V\nH,V,V,V,V,H\n", {}, [(2, 3)]),
        ("F1: VVHVVVH\nF2: HVH\n* by eye\n", {}, [(2, 2)]),
        ("interval,filament\n9,1\n12,2\n8,3\n11,4\n10,Keskiarvo\n2,Hajonta\n", {}, [(4, 10)]),
        ("V H V V H V\n", {}, [(1, 2)]),
        ("My filaments\n\nstrain,cells\nWT,HVVVVH\npatS,HVHVVVH\n", {"by": "strain"}, [(1, 4), (2, 2)]),
        ("pattern,interval\nHVVVVH,4\nHVVVVVVH,6\n", {}, [(2, 5)]),
    ],
)
def test_read_rightly(read, content, options, expected):
    assert read(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{WT}Keskiarvo,10\n", "--data-rows.*\n  row 6: 'Keskiarvo, 10'"),
        (f"{WT}Keskiarvo,10\npatS,3\npatS,5\n", "row 6 stands out"),
        (f"{WT},10\n", "row 6 stands out"),
        (f"filament,interval\n{FOUR}Hm,3\n", "row 6 stands out"),
        ("interval\n9\n12\n8\n11\n\n10\n", "row 7.*--data-rows 2-5"),
        ("filament,interval,n\n1,9,40\n1,12,40\n2,8,55\n2,7,55\n", "n is the same throughout"),
        ("Bin,Frequency\n5,3\n10,20\n15,14\nMore,5\n", "steps of 5"),
        ("Bin,Frequency\n2,3\n5,20\n10,14\n20,5\n", "span several"),
        ("spacing,count\n4,1\n6,2\n>6,1\n", "span several"),
        ('class,WT\n"(0,5]",3\n"(5,10]",20\n"(10,15]",4\n', "span several"),
        ("spacing,WT\n2-Jan,3\n4-Mar,8\n6-May,4\n", "made dates"),
        ("Abstand;WT\n01.02.2026;3\n03.04.2026;8\n05.06.2026;4\n", "made dates"),
        ("spacing,WT\nshort,3\nmedium,8\nlong,4\n", "spacing holds no numbers"),
        (pd.DataFrame({"x": [None] * 8}).to_csv(), "only rises"),
        ("spacing,share\n4,\n5,\n6,\n", "only rises"),
        ("count,spacing,,count,spacing\n1,7,,2,1\n5,8,,6,2\n2,9,,2,3\n", "which spacings"),
        ("control,PatS treated cells\n9,4\n12,6\n8,3\n", "unclear what control holds"),
        ("control,patS\n9,4.5\n12,6.5\n8,3.5\n", "unclear what patS holds"),
        (BY_ROW, "--shape list"),
        ("filament,interval 1,interval 2\n1,9,12\n2,11,\n3,8,7\n", "--shape list"),
        (
            " ,Area,Mean,Min,Max\n1,45,87.532,12,201\n2,61,91.10,15,190\n3,52,79.4,9,222\n",
            "Area holds lengths",
        ),
        (" ,X,Y\n1,45,87\n2,61,71\n3,52,79\n", "--column NAME"),
        (PRISM, "replicates stand under one heading"),
        ("VVHVVXVVHVV\nVHVVVHV\n", "row 1 is not one filament"),
        ("VVHVVVHVV,VHVVVHV\n", "row 1 is not one filament"),
        ("filament,interval\nA,9\nB,12\nC,8\nD,11\nKeskiarvo,10\nHajonta,2\n", "row 6 stands out"),
        ("WT,patS\n9,4\n12,6\n8,3\n11,7\n\n10,5\n2,2\n", "row 7 stands out"),
        ("id,interval,n\n1,9,34\n2,12,51\n3,8,40\n", "id changes within"),
        ("spacing,cumulative\n4,1\n5,4\n6,9\n7,12\n8,13\n", "unclear what cumulative"),
        (
            f"control\nfilament,spacing\n{FOUR}\nhetN\nfilament,spacing\n{FOUR}",
            "row 8 heads.*--data-rows 3-7",
        ),
        (f"control\nfilament,spacing\n{FOUR}hetN\n{FOUR}", "row 7 heads"),
        (f"hours,24\n\nfilament,spacing\n{FOUR}hours,48\nfilament,spacing\n{FOUR}", "row 8 heads"),
        ("VVVHVVV\n", "no filament has two heterocysts"),
    ],
)
def test_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_merged_cell_counts_once_but_labels_every_row(read):
    rows = [["day", "interval"], [1, 8], [None, 12], [None, None], [2, 7]]
    merged = workbook(rows, lambda book: [book.active.merge_cells(cells) for cells in ("A2:A4", "B3:B4")])
    assert read(merged, by="day") == [(2, 10), (1, 7)]
    counts = [["spacing", "count"], [4, 3], [5, None], [6, 1]]
    with pytest.raises(InputError, match=r"row 3.*of its own"):
        read(workbook(counts, lambda book: book.active.merge_cells("B2:B3")))


def test_an_opendocument_spreadsheet_is_read(read):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{cell.format(spacing)}</table:table-row>" for spacing in (8, 13, 9))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Counts">{rows}</table:table>')
    assert read(content.getvalue()) == [(3, 10)]


def test_bins_that_became_dates(read):
    with pytest.raises(InputError, match="made dates"):
        read(workbook([["spacing", "WT"], [datetime.date(2026, 1, 2), 3], ["13-14", 2]]))


@pytest.mark.parametrize("stored", [b"<v/>", b"<v>0</v>"])
def test_formulas_that_were_never_calculated(read, stored):
    with pytest.raises(InputError, match=r"row 4.*UNCALCULATED"):
        read(workbook([["interval"], [8], [12], ["=A2+2"]], replace=(rb"<v ?/>|<v></v>", stored)))
    assert "A4 was never calculated" in read.notes[0]


def test_a_formula_that_gave_0(read):
    def saved_by_excel(book):
        book.calculation.fullCalcOnLoad = None

    rows = [["interval"], [8], [13], ["=A2-8"]]
    assert read(workbook(rows, saved_by_excel, (rb"<v ?/>|<v></v>", b"<v>0</v>"))) == [(3, 7)]


def test_an_error_in_an_xls(read):
    content = Path(__file__).with_name("error.xls").read_bytes()
    with pytest.raises(InputError, match=r"row 4.*#ERROR!"):
        read(content, column="typed")
    # The formula is =1/0, and this is what Excel stores as its result.
    empty, failed = (struct.pack("<6BH", *result, 0, 0, 0, 0xFFFF) for result in ((3, 0, 0), (2, 0, 7)))
    with pytest.raises(InputError, match=r"row 3.*#ERROR!"):
        read(content.replace(empty, failed), column="formula")


def test_hidden_sheets_are_read_only_when_named(read):
    def hide(book):
        sheet = book.create_sheet("add-in")
        sheet["A1"], sheet.sheet_state = 3, "veryHidden"

    content = workbook([[8], [12]], hide)
    assert (read(content), read(content, sheet="add-in")) == ([(2, 10)], [(1, 3)])


def test_empty_rows_do_not_count_toward_the_limit(read, monkeypatch):
    monkeypatch.setattr("optistudy.tables.rows.MOST_ROWS", 5)
    assert read(WT + ",\n\n" * 50) == [(4, 10)]
    with pytest.raises(InputError, match="limit of 5 rows"):
        read(WT + "WT,7\n")


def test_thousands_of_series_are_refused(read):
    names = ",".join(f"culture{number}" for number in range(3000))
    with pytest.raises(InputError, match="limit of 1,000 series"):
        read(f"spacing,{names}\n4{',1' * 3000}\n5{',2' * 3000}\n")


def test_the_command_says_how_it_read_the_file(command, here):
    (here / "a.csv").write_text("filament,interval\n" + FOUR)
    done = command("spacing", "a.csv", "--json")
    assert done.err == "Read rows 2 to 5 as one interval a cell in interval; not used: filament.\n"
    assert json.loads(done.out)[0]["mean"] == 10


def test_the_lower_layer_reads_any_table(tmp_path):
    (tmp_path / "a.csv").write_text("time (h);efN\n\n0,5;16 µM\n", "cp1252")
    rows = read_rows(tmp_path / "a.csv", None, None, lambda note: None)
    assert rows == [(1, ["time (h)", "efN"]), (3, ["0,5", "16 µM"])]
