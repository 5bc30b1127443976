import csv
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pointsmith as ps
from support import cloud, data, great_circle

POINTS = (cloud(30) * 5000 + 1000).round(2)
HEADER = ["id", "x", "y", "note"]
ROWS = [
    [f"{i:03d}", x, y, "Zürich, süd" if i % 2 else ""] for i, (x, y) in enumerate(POINTS.tolist())
]


def text(delimiter=",", header=HEADER, rows=ROWS, **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **{"lineterminator": "\n"} | options).writerows(
        [header, *rows] if header else rows
    )
    return stream.getvalue()


COMMAS = [[i, str(x).replace(".", ","), str(y).replace(".", ","), note] for i, x, y, note in ROWS]
FORMS = {
    "comma": text(),
    "semicolon": text(";"),
    "tab": text("\t"),
    "spaces": "\n".join(f"{r[0]:>4} {r[1]:>10} {r[2]:>10}" for r in [HEADER, *ROWS]),
    "decimal commas": text(";", rows=COMMAS),
    "quoted decimal commas": text(rows=COMMAS),
    "tab and decimal commas": text("\t", rows=COMMAS),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-le"),
    "crlf": text(lineterminator="\r\n"),
    "cr": text(lineterminator="\r"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "commented header": "# " + text(),
    "no header": text(header=None, rows=POINTS.tolist()),
    "title": "Survey 2024, north field\n\n" + text(),
    "padded title": "Survey;;;\n;;;\n" + text(";"),
    "blank rows": text().replace("\n", "\n\n,,,\n"),
    "letter case": text(header=["ID", " X", "Y ", "Note"]),
    "other names": text(header=["site_id", "east", "north", "note"]),
    "excel hint": "sep=;\n" + text(";"),
    "pandas index": pd.DataFrame(POINTS, columns=["a", "b"]).to_csv(),
}


def chosen(source, **request):
    design = ps.select(6, domain=source, selector="greedy", **request)
    assert (
        design.indices.tolist() == ps.select(6, domain=POINTS, selector="greedy").indices.tolist()
    )
    assert np.array_equal(design.points, POINTS[design.indices])
    return design


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_text_gives_the_same_points(form, tmp_path):
    content = FORMS[form]
    (path := tmp_path / "sites.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    assert chosen(path).status == "done"


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (path := tmp_path / "sites.csv").write_bytes(text().encode("cp1252"))
    with pytest.warns(ps.PointsmithWarning, match="Windows-1252"):
        chosen(path).save(tmp_path / "out.csv")
    assert "Zürich, süd" in (tmp_path / "out.csv").read_text("utf-8")


def test_other_formats_give_the_same_points(tmp_path):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    frame.to_parquet(tmp_path / "a.parquet")
    np.save(tmp_path / "a.npy", POINTS)
    book = openpyxl.Workbook()
    for row in [["A title"], [], HEADER, *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": r[1:3]},
            "properties": {"id": r[0]},
        }
        for r in ROWS
    ]
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    for source in [
        frame,
        *(tmp_path / f"a.{kind}" for kind in ("parquet", "npy", "xlsx", "geojson")),
    ]:
        assert chosen(source).status == "done"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y\n1,2\n\n3,n/a\n5,6\n", 'line 4, column "y".*"n/a"'),
        ("x,y\n1,2\n3,\n5,6\n", 'line 3, column "y".*empty cell'),
        ("x,y\n1,2\n3,4,5\n5,6\n7,8\n", "line 3: expected 2 columns"),
        ('x,y\n"1,234",2\n"3,456",4\n', "decimals or thousands"),
        ("1,0.5,0.2\n2,0.1,0.9\n3,0.7,0.4\n", "may hold ids"),
        ("x,y\n1,2\n#DIV/0!,4\n5,6\n", "line 3.*#DIV/0!"),
        ("name,x,y\na,1,2\nb,3,5\nTotal,4,7\n", "line 4.*summary"),
        ("x,y\n", "no rows"),
        ("", "no rows"),
        ('x,y,note\n1,2,"open\n3,4,a\n5,6,b\n', "quote"),
        ("x,x,y\n1,2,3\n4,5,6\n", "two columns named"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, words, tmp_path):
    (path := tmp_path / "sites.csv").write_text(content)
    with pytest.raises(ps.InputError, match=words):
        ps.select(1, domain=path)


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet", "a.npy", "a.geojson", "a.csv"])
def test_damaged_files_are_refused(name, tmp_path):
    (path := tmp_path / name).write_bytes(bytes(range(256)) * 4)
    with pytest.raises(ps.InputError, match=name):
        ps.select(1, domain=path)


def test_blank_columns_of_snapshots_keep_their_numbers(tmp_path):
    (path := tmp_path / "field.csv").write_text(",1,,5,\n,2,,3,\n,4,,4,\n")
    model = ps.create("model", "snapshots", data=path)
    assert (len(model.sites()), sorted(ps.select(2, model=model).indices)) == (5, [1, 3])


def test_pickles_and_oversized_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(ps.InputError, match="array of numbers"):
        ps.select(1, domain=tmp_path / "objects.npy")
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(2**30)
    with pytest.raises(ps.LimitError, match="512 MiB"):
        ps.select(1, domain=tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("meuse-grid.csv", ["x", "y"]),
        ("meuse-samples.txt", ["x", "y"]),
        ("german-stations.txt", ["lon", "lat"]),
        ("pacific-sst-cells.csv", ["lon", "lat"]),
    ],
)
def test_the_real_tables_work_as_they_are(name, columns):
    design = ps.select(5, domain=data(name), selector="greedy")
    assert [c[:3] for c in design.columns] == columns
    assert design.geographic == ("lon" in columns)


def test_german_stations_keep_their_ids_and_measure_in_km(cli):
    stations = np.loadtxt(path := data("german-stations.txt"))
    _, out, err = cli("select", "-n", 10, "--domain", path, "--selector", "greedy")
    rows = pd.read_csv(io.StringIO(out))
    assert list(rows) == ["id", "lat", "lon", "temp"]
    assert all(np.isclose(stations, row).all(1).any() for row in rows.to_numpy())
    assert (
        f"{great_circle(rows[['lon', 'lat']].to_numpy(), stations[:, [2, 1]]).min(0).max():.3f}"[
            :-1
        ]
        in err
    )
    assert "km" in err
