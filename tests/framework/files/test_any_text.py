"""Whatever text our parsers are given, they give a result or an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pointsmith as ps
from pointsmith._expressions.expression import Expression
from pointsmith._io.tables.table import Table
from pointsmith._registry.specs import looks_like_spec, parse_literal, parse_spec

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

TABLE = Table("t", ["x", "soil"], [["1", "2.5", ""], ["clay", "", "peat"]])
SPEC_WORDS = r"""box ( ) [ ] { } , : = path ' " \ \N C: - 1 1e999 1j inf a.csv * r f #"""
EXPRESSION_WORDS = "x soil ( ) [ ] , + - ** / % < == in not and 9 0 1e999 'clay' ` exp missing ℘ ."
CELLS = """x y lat lon id WKT 1 -2.5 1,5 1e999 nan NA 60°30'N 10°E # #1 " * ² ٣ sep= total"""
SHAPES = ["", "POINT (1 2)", "POINT EMPTY", "SRID=1;POINT (1 2)", "LINESTRING (0 0)", "Note: a b"]


def texts(words, joint=""):
    """Any text, and text made of a grammar's own words, which gets further into a parser."""
    word = st.sampled_from(words.split())
    return st.text() | st.lists(word | word | st.text(max_size=2), max_size=12).map(joint.join)


def read_spec(text):
    assert looks_like_spec(text) in (True, False)
    with suppress(ps.InputError):
        repr(parse_literal(text))
    for spec in (text, f"box({text})"):
        with suppress(ps.InputError):
            assert parse_spec(spec)[0] in spec


def read_expression(text):
    with suppress(ps.InputError):
        assert Expression(text).values_in(TABLE).shape == (3,)
    with suppress(ps.InputError):
        assert Expression(text).holds_in(TABLE).any()


def read_table(folder, content):
    (folder / "any.csv").write_bytes(content)
    with suppress(ps.InputError):
        sites = ps.create("domain", "points", path=folder / "any.csv", missing="drop")
        assert len(sites.coordinates) > 0
        assert np.isfinite(sites.coordinates).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


@seeded
@given(texts(SPEC_WORDS))
def test_any_spec(text):
    read_spec(text)


@seeded
@given(texts(EXPRESSION_WORDS, " "))
def test_any_expression(text):
    read_expression(text)


@seeded
@given(st.binary() | st.text().map(str.encode))
def test_any_file(folder, content):
    read_table(folder, content)


@seeded
@given(
    st.lists(st.lists(st.sampled_from(CELLS.split() + SHAPES), max_size=4), max_size=6),
    st.sampled_from(",;\t |"),
)
def test_any_table(folder, rows, delimiter):
    read_table(folder, "\n".join(map(delimiter.join, rows)).encode())


EXTREMES = {
    "tower": "9**9**9**9",
    "brackets": "(" * 5000 + "1" + ")" * 5000,
    "signs": "-" * 9000 + "1",
    "signs within the limit": "-" * 195 + "x",
    "a long sum": "+".join("x" * 9000),
    "a deep call": "abs(" * 190 + "x" + ")" * 190,
    "a deep list": "[" * 190 + "x" + "]" * 190,
    "nested comparisons": "(" * 60 + "x" + "<1)" * 60,
    "nested chains": "(0<=" * 60 + "x" + "<=1)" * 60,
    "nested lists": "(" * 60 + "x" + " in [0,1,2])" * 60,
    "digits": "9" * 100_000,
    "fewer digits": "soil == " + "9" * 4000,
    "hexadecimal": "{0x" + "f" * 9000 + ": 1}",
    "spaces": "a" + " " * 100_000 + "!",
    "quotes": "'" + "\\'" * 50_000,
    "groups": "1" + " 000" * 25_000 + "x",
    "collections": "GEOMETRYCOLLECTION (" * 5000 + "POINT (1 2)" + ")" * 5000,
    "a symbol": "℘",
}


@pytest.mark.parametrize("name", EXTREMES)
def test_extreme_text(folder, name):
    text = EXTREMES[name]
    read_spec(text)
    read_expression(text)
    read_table(folder, f"{text}\n{text}\n".encode())
    read_table(folder, f"lat,lon\n1,2\n{text},3\n".encode())
