"""Comments, footnotes, merged cells, formulas, spectra and Windows paths."""

import json
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pointsmith as ps
from pointsmith._registry.specs import parse_literal, parse_spec

ROWS = [["plot", "x", "y"], ["a", 0, 1], ["b", 2, 3], ["c", 4, 5]]
POINTS = [[0, 1], [2, 3], [4, 5]]


def read(path, **options):
    return ps.create("domain", "points", path=path, **options)


def text_file(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return folder / "t.csv"


def workbook(folder, rows, merged=(), formula_result=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for area in merged:
        book.active.merge_cells(area)
    book.save(folder / "t.xlsx")
    if formula_result is None:
        return folder / "t.xlsx"
    with zipfile.ZipFile(folder / "t.xlsx") as old, zipfile.ZipFile(folder / "u.xlsx", "w") as new:
        for name in old.namelist():
            markup = old.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            new.writestr(name, markup.replace("<v/>", f"<v>{formula_result}</v>"))
    return folder / "u.xlsx"


@pytest.mark.parametrize("line", ["#7 pit,9,9", "% cover,9,9", "// d,9,9", "# d,9,"])
def test_a_comment_that_could_be_a_row_is_named(tmp_path, line):
    with pytest.warns(ps.PointsmithWarning, match="line 4: skipped"):
        sites = read(text_file(tmp_path, f"plot,x,y\na,0,1\nb,2,3\n{line}\nc,4,5\n"))
    assert sites.coordinates.tolist() == POINTS


@pytest.mark.filterwarnings("error")
def test_a_quoted_hash_is_data_and_a_plain_comment_is_quiet(tmp_path):
    text = '# wet, cold, windy\nplot,x,y\n"#7 pit",0,1\n"% cover",2,3\nc,4,5\n'
    assert read(text_file(tmp_path, text)).coordinates.tolist() == POINTS


@pytest.mark.parametrize(
    "notes",
    [[["* estimated"]], [[], ["Provisional"]], [["Source:", "survey"]], [["All plots were dry"]]],
)
def test_footnotes_are_no_rows(tmp_path, notes):
    text = "\n".join(",".join(map(str, row)) for row in ROWS + notes)
    for path in (workbook(tmp_path, ROWS + notes), text_file(tmp_path, text)):
        assert read(path).coordinates.tolist() == POINTS


def test_a_last_row_without_coordinates_is_no_footnote(tmp_path):
    with pytest.raises(ps.InputError, match=r"line 5.*missing"):
        read(workbook(tmp_path, [*ROWS, ["d"]]))


def test_merged_titles_headers_and_labels(tmp_path):
    rows = [["Survey"], ["plot", "Position"], [None, "x", "y"], *ROWS[1:]]
    sites = read(workbook(tmp_path, rows, ["A1:C1", "A2:A3", "B2:C2", "A4:A5"]))
    assert sites.table.names == ROWS[0]
    assert sites.table.columns[0] == ["a", "a", "c"]
    assert sites.coordinates.tolist() == POINTS


@pytest.mark.parametrize("stored", [None, 0])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, stored):
    rows = [["u", "v"], [1.5, "=A2*2"], [2.5, "=A3*2"]]
    with pytest.raises(ps.InputError, match="B2: its formula"):
        read(workbook(tmp_path, rows, formula_result=stored))


def test_a_formula_gives_its_stored_value(tmp_path):
    path = workbook(tmp_path, [*ROWS[:3], ["c", 4, "=B4+1"]], formula_result=5)
    assert read(path).coordinates.tolist() == POINTS


def test_decimal_columns_are_numbers(tmp_path):
    frame = pd.DataFrame({"u": [Decimal("0.5"), Decimal("2.25")], "v": [1.5, 3.5]})
    frame.to_parquet(tmp_path / "t.parquet")
    typed = workbook(tmp_path, [["u", "v"], ["0,5", 1.5], ["2,25", 3.5]])
    for source in (frame, tmp_path / "t.parquet", typed):
        assert read(source).coordinates.tolist() == [[0.5, 1.5], [2.25, 3.5]]


@pytest.mark.parametrize("labelled", [True, False])
def test_wavelengths_are_a_header_and_no_sample(tmp_path, labelled):
    spectra = np.random.default_rng(0).random((6, 5000)).round(4)
    frame = pd.DataFrame(spectra, columns=400 + np.arange(5000) / 2)
    if labelled:
        frame.insert(0, "protein", np.arange(6) * 1.5)
    design = ps.select(2, domain=text_file(tmp_path, frame.to_csv(index=False)), selector="greedy")
    np.testing.assert_array_equal(design.points, spectra[design.indices])


def test_a_long_cell_is_read(tmp_path):
    text = f'x,y,note\n0,1,"{"word " * 30_000}"\n2,3,b\n4,5,c\n'
    assert read(text_file(tmp_path, text)).coordinates.tolist() == POINTS


@pytest.mark.parametrize(
    "path", [r"data\new.csv", r"C:\Users\Zoë\t.csv", r"\\host\all\1.csv", "C:\\tiles\\"]
)
def test_a_windows_path_is_taken_as_typed(path):
    for quoted in (f"'{path}'", f'"{path}"', repr(path), json.dumps(path)):
        assert parse_spec(f"points({quoted}, delimiter='\\t')")[1:] == ([path], {"delimiter": "\t"})
        assert parse_literal(f"[{quoted}]") == [path]
