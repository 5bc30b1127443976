"""Text in workbooks, which XML cannot hold as it is."""

import zipfile

import openpyxl
import pandas as pd

import pointsmith as ps

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
STRINGS = (
    '<Override PartName="/xl/sharedStrings.xml" ContentType="application/vnd.openxmlformats-'
    'officedocument.spreadsheetml.sharedStrings+xml"/></Types>'
)


def whole(domain, n):
    return ps.select(n, domain=domain, selector="greedy")


def test_any_text_comes_back_from_our_workbook(tmp_path):
    texts = ["_x000D_", "a\rb", "_x005F_x0041_", "_x0041\x01", "x005F_", "=A1", " <b>& ", "🌲\x1b"]
    sites = pd.DataFrame({"x": range(len(texts)), "y": 0, "tag_x0031_": texts})
    whole(sites, len(texts)).save(tmp_path / "a.xlsx")
    again = whole(tmp_path / "a.xlsx", len(texts)).to_frame().sort_values("x")
    assert again["tag_x0031_"].tolist() == texts


def test_excels_shared_strings_are_decoded_once(tmp_path):
    stored = {"a_x000D_b": "a\rb", "_x005F_x0041_": "_x0041_", "x005F_": "x005F_"}
    stored["_xD83C__xDF32_"] = "🌲"
    book = openpyxl.Workbook()
    for row in [["x", "y", "tag"], *([number, 0, f"@{number}"] for number in range(len(stored)))]:
        book.active.append(row)
    book.save(tmp_path / "inline.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "inline.xlsx") as source,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target,
    ):
        for name in source.namelist():
            part = source.read(name).decode().replace("</Types>", STRINGS)
            for number in range(len(stored)):
                inline = f't="inlineStr"><is><t>@{number}</t></is>'
                part = part.replace(inline, f't="s"><v>{number}</v>')
            target.writestr(name, part)
        items = "".join(f"<si><t>{text}</t></si>" for text in stored)
        target.writestr("xl/sharedStrings.xml", f'<sst xmlns="{MAIN}">{items}</sst>')
    found = whole(tmp_path / "a.xlsx", len(stored)).to_frame().sort_values("x")
    assert found["tag"].tolist() == list(stored.values())
