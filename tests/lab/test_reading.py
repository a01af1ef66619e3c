"""Every number in these files is made up."""

import csv
import io
import random
import re
from collections import Counter

import openpyxl
import pytest

from optistudy.errors import InputError
from optistudy.lab.reading import ReadOptions, read_series

WT, MUTANT = [12, 9, 10, 14, 12, 0, 8, 11], [4, 1, 0, 6, 4]
COUNTS = {0: 1, 1: 0, 2: 5, 3: 20, 4: 10, 5: 4}
LONG = [["Strain", "filament", "interval"]]
LONG += [[name, i // 3 + 1, k] for name, ks in [("WT", WT), ("µ-mutant", MUTANT)] for i, k in enumerate(ks)]
WIDE = [["WT", "mutant"], *([k, MUTANT[i] if i < len(MUTANT) else ""] for i, k in enumerate(WT))]


def shares(counts):
    counts = Counter(counts)
    return pytest.approx({k: count / counts.total() for k, count in counts.items() if count})


SHAPES = {
    "long": (LONG, {"by": "strain"}, [(WT, 8), (MUTANT, 5)]),
    "side by side": (WIDE, {}, [(WT, 8), (MUTANT, 5)]),
    "list": ([[k] for k in WT], {}, [(WT, 8)]),
    "list with a name": ([["cells between heterocysts"], *([k] for k in WT)], {}, [(WT, 8)]),
    "list in a row": ([WT], {}, [(WT, 8)]),
    "counts": ([["spacing", "count"], *map(list, COUNTS.items())], {}, [(COUNTS, 40)]),
    "counts without a header": ([*map(list, COUNTS.items())], {}, [(COUNTS, 40)]),
    "fractions": ([["spacing", "WT"], *([k, c / 40] for k, c in COUNTS.items())], {}, [(COUNTS, None)]),
    "fractions without a header": ([[k, c / 40] for k, c in COUNTS.items()], {}, [(COUNTS, None)]),
    "percentages": ([["cells", "WT"], *([k, c * 2.5] for k, c in COUNTS.items())], {}, [(COUNTS, None)]),
    "many, open": (
        [["Interval", "a", "b"], *([k if k < 5 else ">4", c, c / 40] for k, c in COUNTS.items())],
        {},
        [(COUNTS, 40), (COUNTS, None)],
    ),
    "stacked": (
        [["strain", "spacing", "count"], *([name, k, c] for name in "ab" for k, c in COUNTS.items())],
        {},
        [(COUNTS, 40), (COUNTS, 40)],
    ),
    "along a row": ([["spacing", *COUNTS], ["WT", *COUNTS.values()]], {}, [(COUNTS, 40)]),
}


def text(rows, separator=",", decimal=".", end="\n", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **dialect).writerows(
        [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return out.getvalue()


def xlsx(*sheets, merge=None):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        page = book.create_sheet(f"page {number + 1}") if number else book.active
        for row in rows:
            page.append([None if cell == "" else cell for cell in row])
    if merge:
        book.active.merge_cells(merge)
    book.save(out)
    return out.getvalue()


def upper(rows):
    return [[cell.upper() if isinstance(cell, str) else cell for cell in row] for row in rows]


TITLE = [["Heterocyst spacing at 48 h"], []]
SAVINGS = {
    "csv": text,
    "tsv": lambda rows: text(rows, "\t"),
    "decimal commas": lambda rows: text(rows, ";", ","),
    "quoted decimal commas": lambda rows: text(rows, ",", ",", quoting=csv.QUOTE_ALL),
    "windows": lambda rows: text(rows, end="\r\n").encode("cp1252"),
    "dos": lambda rows: text(rows, end="\r\n").encode() + b"\x1a",
    "padded": lambda rows: text(rows).encode() + bytes(512),
    "old mac": lambda rows: text(rows, end="\r").encode("mac_roman"),
    "utf-8 with a mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows, "\t").encode("utf-16-be"),
    "title": lambda rows: text(TITLE + rows),
    "title and semicolons": lambda rows: text([["Spacing, by strain"], *rows], ";", ","),
    "blank rows": lambda rows: "\n \n" + text(rows, end="\n\n"),
    "capitals": lambda rows: text(upper(rows)),
    "spaces": lambda rows: text(rows).replace(",", " , "),
    "trailing separators": lambda rows: text([[*row, "", ""] for row in [*rows, [""]]]),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "footnote": lambda rows: text([*rows, [], ["* counted by eye"]]),
    "xlsx": xlsx,
    "xlsx, moved": lambda rows: xlsx([[], *([["", *row] for row in TITLE + rows])], [["About this file"]]),
}


@pytest.fixture
def load(tmp_path):
    def run(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        run.notes = []
        return read_series(path, ReadOptions(**options), run.notes.append)

    return run


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_survives_every_way_of_saving(load, shape, saving):
    rows, options, expected = SHAPES[shape]
    found = load(SAVINGS[saving](rows), **options)
    assert [(series.shares, series.n) for series in found] == [(shares(c), n) for c, n in expected]
    assert {series.open_from for series in found} == {5 if "open" in shape else None}


def test_clean_files_need_no_notes(load):
    for shape in ("long", "list", "counts", "fractions", "many, open", "stacked"):
        rows, options, _ = SHAPES[shape]
        load(text(rows), **options)
        assert [note for note in load.notes if not note.startswith("Pooled")] == []


@pytest.mark.parametrize(
    "label", [">2", "> 2", "≥3", ">=3", "3+", "3 or more", "More", "over 2", "≥3".encode("mac_roman")]
)
def test_open_bins(load, label):
    label = label if isinstance(label, bytes) else label.encode()
    (series,) = load(b"spacing,count\n1,2\n2,5\n" + label + b",3\n")
    assert (series.weights, series.open_from) == ({1: 2, 2: 5, 3: 3}, 3)


@pytest.mark.parametrize(
    ("content", "options", "weights", "n", "said"),
    [
        ("12\nNA\n9\n", {}, {9: 1, 12: 1}, 2, "no value in row 2"),
        ("strain,spacing\nWT,n/a\nWT,9\nWT,8\n", {}, {8: 1, 9: 1}, 2, "no value in row 2"),
        ("strain,spacing\nWT,9\nWT,8\nWT,\n", {}, {8: 1, 9: 1}, 2, "no value in row 4"),
        ("spacing,count\n4,1\n5,\n6,2\n", {}, {4: 1, 6: 2}, 3, "empty in row 3"),
        ("spacing,count\n4,1\n5,2\nTotal,3\n", {}, {4: 1, 5: 2}, 3, "Row 4 is a total"),
        ("spacing,count\n4,1\n5,2\nTotal,9\n", {}, {4: 1, 5: 2}, 3, "row 4 says 9"),
        ("strain,spacing\nWT,9\nWT,8\nMean,8.5\nSD,0.7\n", {}, {8: 1, 9: 1}, 2, "Row 4 is a total"),
        ("spacing,WT\n4,0.25\n5,0.75\nn,80\n", {}, {4: 0.25, 5: 0.75}, 80, "n = 80"),
        ("spacing,WT\n4,25\n5,75\n", {}, {4: 25, 5: 75}, 100, "If these are percentages"),
        ("spacing,WT (%)\n4,25\n5,75\n", {}, {4: 25, 5: 75}, None, ""),
        ("spacing,WT\n4,25%\n5,75 %\n", {}, {4: 25, 5: 75}, None, ""),
        ("spacing,WT\n(cells),(%)\n4,25\n5,75\n", {}, {4: 25, 5: 75}, None, ""),
        ("spacing,WT\n4,0.25\n5,0.5\n", {}, {4: 0.25, 5: 0.5}, None, "sums to 0.75"),
        ('spacing,count\n4,"1,234"\n5,56\n', {}, {4: 1234, 5: 56}, 1290, "read as 1234"),
        ("spacing;count\n4;1.234\n5;56\n", {}, {4: 1234, 5: 56}, 1290, "read as 1234"),
        ("spacing;WT\n4;12,125\n5;87,875\n", {}, {4: 12.125, 5: 87.875}, None, ""),
        ("spacing,WT,WT SD\n4,0.25,0.1\n5,0.75,0.1\n", {}, {4: 0.25, 5: 0.75}, None, "Not read as series"),
        ("spacing,count,share\n4,1,0.25\n5,3,0.75\n", {}, {4: 1, 5: 3}, 4, "share"),
        ("spacing,count\n5,9\n7,4\n4,1\n", {}, {4: 1, 5: 9, 7: 4}, 14, ""),
        ("spacing   wild type\n4   0,25\n≥ 5   0,75\n", {}, {4: 0.25, 5: 0.75}, None, ""),
        ("4 0,25\n5 0,75\n", {}, {4: 0.25, 5: 0.75}, None, "as a histogram"),
        (
            "Exported,today\nRows,2\n\nstrain,spacing\nWT,9\nWT,8\n",
            {},
            {8: 1, 9: 1},
            2,
            "rows 1, 2 for a title",
        ),
        ("strain,spacing\nWT,9\nstrain,spacing\nWT,8\n", {}, {8: 1, 9: 1}, 2, "repeated in row 3"),
        (",spacing\n0,9\n1,8\n2,9\n", {}, {8: 1, 9: 2}, 3, ""),
        ("no.,spacing\n1,7\n2,8\n3,9\n", {}, {7: 1, 8: 1, 9: 1}, 3, ""),
        ("n,spacing\n1,9\n2,8\n3,9\n4,7\n", {}, {7: 1, 8: 1, 9: 2}, 4, ""),
        ("9\n>12\n15\n8\n", {}, {8: 1, 9: 1, 13: 2}, 4, "13 or more"),
        ("9, 8, 9\n7, 8\n", {"shape": "list"}, {7: 1, 8: 2, 9: 2}, 5, ""),
        ("1,9\n2,8\n3,9\n", {"shape": "intervals"}, {8: 1, 9: 2}, 3, "one interval"),
        ("1,9\n2,8\n3,9\n", {"shape": "histogram"}, {1: 9, 2: 8, 3: 9}, 26, ""),
        ("a,b,c\nx,9,3\ny,8,1\n", {"column": "B"}, {8: 1, 9: 1}, 2, ""),
        ("x,9,3\ny,8,1\n", {"column": "2"}, {8: 1, 9: 1}, 2, ""),
        ("2024\n9\n8\n", {"header_row": 1}, {8: 1, 9: 1}, 2, ""),
        ("pN2;spacing\n0,10;9\n0,8;8\n0,1;7\n", {"where": {"PN2": 0.1}}, {7: 1, 9: 1}, 2, ""),
        ("spacing,count\n0,5\n1,2\n2,3\n", {"no_adjacent": True}, {1: 2, 2: 3}, 5, ""),
        ("spacing,WT\n0,0.5\n1,0.5\n", {"no_adjacent": True, "n": 80}, {1: 0.5}, 40, ""),
        ("spacing,count\n1,5\n2,2\n3,3\n", {"open_from": 2}, {1: 5, 2: 5}, 10, ""),
    ],
)
def test_untidy_files_are_read_rightly_and_say_what_was_assumed(load, content, options, weights, n, said):
    (series,) = load(content, **options)
    assert (series.weights, series.n) == (weights, n)
    assert said in " ".join([*load.notes, series.read_as])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("strain,spacing\n", {}, "no numbers"),
        ("12\n9\nabout 8\n7\n", {}, "row 3.*'about 8' is not a number"),
        ("12\n9\n7\n1O\n", {}, "row 4.*'1O'"),
        ("~12\n9\n7\n", {}, "row 1.*'~12'"),
        ("strain,spacing\nWT,twelve\nWT,9\nWT,7\n", {}, "row 2.*'twelve'"),
        ("spacing\n12x\n9\n7\n", {}, "row 2.*'12x'"),
        ("spacing,WT\nzero,1\n1,5\n2,9\n3,4\n", {}, "row 2.*'zero'"),
        ("spacing\ninf\n9\n7\n", {}, "row 2.*'inf'"),
        ("spacing,total\n4,1\n5,3\n6,9\n7,2\n8,1\n", {}, "--column 2"),
        ("12\n9.5\n7\n", {}, "row 2.*no whole number"),
        ("12\n-9\n7\n", {}, "row 2.*no spacing from 0"),
        ("12\n9\n7\n8\n36\n", {}, "row 5.*sum of the rows above"),
        ("strain,spacing\na,9\na,8\nTotal,17\nb,7\nb,5\n", {}, "row 4.*sums up other rows"),
        ("spacing,count\n4,1\n5,2\n,3\n", {}, "row 4 has counts, but no spacing"),
        ("spacing,count\n4,1\n5,-2\n6,1\n", {}, "row 3.*not a count"),
        ("spacing,count\n4,1\n5,NA\n6,1\n", {}, "row 3.*not a count"),
        ("spacing,WT\n0,1\n1,4\n2,6\n2,3\n4,2\n5,1\n6,1\n", {}, "rows 4 and 5 both hold the spacing 2"),
        ("spacing,count\n>4,1\n5,2\n6,1\n", {}, "rows 2 and 3 both"),
        ("spacing,count\n>2,1\n5,2\n6,1\n", {}, "only the last bin may be open"),
        ("spacing,count\n<4,1\n4,2\n5,1\n", {}, "row 2.*spans several"),
        ("spacing,count\n1,1\n2,2\n?3,1\n", {}, "row 4.*≥ that was lost"),
        ("spacing,count\n0-4,1\n5-9,2\n10-14,1\n", {}, "span several spacings"),
        ("spacing,count\n5,1\n10,2\n15,6\n20,1\n", {}, "steps of 5.*--shape histogram"),
        ("spacing,WT\n0,0,25\n1,0,75\n", {}, "row 2 has more values.*semicolons"),
        ("spacing,WT\n0,1.234\n1,2.500\n", {}, "decimal or thousands"),
        ("1,12\n2,9\n3,14\n4,10\n", {}, "--shape histogram or --shape intervals"),
        ("spacing,WT\n5,9\n7,4\n4,3\n6,2\n8,1\n", {}, "--shape histogram"),
        ("interval,cells\n1,12\n2,9\n3,14\n", {}, "--column NAME"),
        ("strain,a,b\nx,9,3\ny,8,1\n", {}, r"\(a, b\).*--column NAME"),
        ("9,8,9\n7,8,12\n3,5,5\n", {}, "--shape list"),
        ("strain,distance (µm)\nx,30\ny,41\n", {}, "holds lengths"),
        ('strain,spacing\n"WT,9\nWT,8\n', {}, "row 2 has a quotation mark"),
        ('strain,spacing\n"WT,9\nWT,8\nWT",7\n', {}, "row 2 has a quotation mark"),
        ("spacing a b\n1 5 2\n2 7\n3 1 1\n", {}, "row 3 has 2 values"),
        ("spacing,count\n1,0\n2,0\n", {}, "no spacings were counted"),
        (text(LONG), {"column": "intervall"}, "Did you mean interval"),
        (text(LONG), {"where": {"strain": "hetN"}}, "There is: WT, µ-mutant"),
        (text(LONG), {"sheet": "a"}, "leave out --sheet"),
        (text(LONG), {"encoding": "nonesuch"}, "--encoding nonesuch is unknown"),
        (text(LONG), {"n": 0}, "--n must be a whole number"),
        ("0\n0\n", {"no_adjacent": True}, "only adjacent"),
        (b"PK\x03\x04 torn", {}, "damaged"),
        (bytes(range(32)) * 9, {}, "neither text nor a workbook"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_groups_ignore_case_and_report_it(load):
    content = "strain,day,spacing\nWT,1,9\nwt ,2,8\nWT,1,7\n,1,3\n"
    assert [(s.name, s.n) for s in load(content, by="strain")] == [("WT", 3), ("no strain", 1)]
    assert "'WT' and 'wt'" in " ".join(load.notes)
    assert [s.name for s in load(content, by="strain,day")][:2] == ["WT, day = 1", "WT, day = 2"]
    assert [s.n for s in load(content)] == [4]
    assert "Pooled over strain (2), day (2)" in load.notes[0]


def test_names_may_be_numbers_or_stand_in_two_rows(load):
    assert [(s.name, s.n) for s in load("spacing,24,48\n4,1,2\n5,3,4\n")] == [("24", 4), ("48", 6)]
    found = load(",WT,,patS,\nspacing,24 h,48 h,24 h,48 h\n4,1,2,3,4\n5,3,4,5,6\n")
    assert [s.name for s in found] == ["WT 24 h", "WT 48 h", "patS 24 h", "patS 48 h"]


def test_another_code_page(load):
    content = "strain,spacing\n野生型,9\n野生型,8\n".encode("shift_jis")
    assert load(content, by="strain", encoding="shift_jis")[0].name == "野生型"
    assert load(content)[0].n == 2
    assert "--encoding" in load.notes[0]


def test_workbooks(load):
    merged = xlsx([["strain", "spacing"], ["WT", 9], ["", 8], ["patS", 3]], merge="A2:A3")
    assert [(s.name, s.n) for s in load(merged, by="strain")] == [("WT", 2), ("patS", 1)]
    two = xlsx([[9], [8]], [[3], [4], [4]])
    with pytest.raises(InputError, match=r"Sheet, page 2.*--sheet NAME"):
        load(two)
    assert load(two, sheet="Page 2")[0].n == 3
    with pytest.raises(InputError, match="row 3"):
        load(xlsx([["spacing"], [9], ["#DIV/0!"], [8]]))


def test_size_limits(load, monkeypatch):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 9, 8
    book.save(out)
    with pytest.raises(InputError, match="XFD1048576"):
        load(out.getvalue())
    monkeypatch.setattr("optistudy.tables.rows.LARGEST_FILE", 10**6)
    with pytest.raises(InputError, match="limit of 1 MB"):
        load("12\n" * 400_000)


def test_fractions_can_betray_their_sample_size(load):
    counts = [1, 3, 7, 15, 22, 19, 11, 5, 2, 2]
    rows = [["spacing", "one sample", "mixed"]]
    rows += [[k, round(c / 87, 4), round(c / 174 + counts[-k] / 174.9, 4)] for k, c in enumerate(counts)]
    assert [(s.n, s.implied_n) for s in load(text(rows))] == [(None, 87), (None, None)]


def test_damage_never_crashes(load):
    rng, outcomes = random.Random(1), Counter()
    pieces = [*',;\t\n"-.>%≥ x\0', "", "NA", "1e99", "Total", "\n\n", "9" * 50]
    for rows, options, _ in SHAPES.values():
        for _ in range(60):
            parts = re.split(r"([,\n])", text(rows))
            for _ in range(rng.randint(1, 4)):
                parts[rng.randrange(len(parts))] = rng.choice(pieces)
            try:
                outcomes["read"] += all(s.summary()["mean"] >= 0 for s in load("".join(parts), **options))
            except InputError:
                outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 50


def test_published_histograms(histograms):
    found = {series.name: series.summary() for series in read_series(histograms, ReadOptions(), print)}
    assert len(found) == 19
    yoon = found["WT96hYoon"]
    assert (round(yoon["mean"], 2), round(yoon["sd"], 2), yoon["mode"], yoon["n"]) == (11.72, 3.01, 12, None)


def test_published_workbook(workbook):
    (series,) = read_series(workbook, ReadOptions(where={"organism": "a. cylindrica"}), print)
    assert (series.name, series.n, round(series.summary()["mean"], 2)) == ("A. cylindrica", 5515, 12.07)
