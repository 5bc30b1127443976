"""MATLAB and Matrix Market files."""

import io
import struct
import zlib

import numpy as np
import pytest
import scipy.io

import pointsmith as ps
from pointsmith import kit


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def byte_array(kind, name, content):
    """Flags, shape, name and data, as the MAT-file format lays out a row of uint8."""
    head = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<ii", 1, len(content)))
    return element(14, head + element(1, name) + element(2, content))


def matlab_object(name, kind):
    names = element(1, name) + element(1, b"MCOS") + element(1, kind)
    plain = element(14, element(6, struct.pack("<II", 17, 0)) + names + byte_array(9, b"", b"ids"))
    packed = zlib.compress(plain)
    return struct.pack("<II", 15, len(packed)) + packed


def with_objects(path, arrays):
    """Two objects before the arrays, and after them the nameless bytes that hold their contents."""
    scipy.io.savemat(stream := io.BytesIO(), arrays, do_compression=True)
    header, body = stream.getvalue()[:128], stream.getvalue()[128:]
    objects = matlab_object(b"day", b"datetime") + matlab_object(b"note", b"string")
    path.write_bytes(header + objects + body + byte_array(9, b"", bytes(40)))
    return path


def test_objects_in_a_mat_file_are_passed_over(tmp_path):
    matrix = np.arange(6.0).reshape(3, 2)
    path = with_objects(tmp_path / "a.mat", {"A": matrix})
    assert np.array_equal(kit.read_array("rows", path), matrix)
    path = with_objects(tmp_path / "b.mat", {"x": matrix[:, 0], "y": matrix[:, 1]})
    assert np.array_equal(kit.read_sites(path).coordinates, matrix)
    with pytest.raises(ps.InputError, match="no array of numbers"):
        kit.read_array("rows", with_objects(tmp_path / "c.mat", {}))


def market(folder, kind, body, name="a.mtx"):
    lines = [f"%%MatrixMarket matrix {kind}", "% a comment", *body.split(";")]
    (folder / name).write_bytes("\r\n".join(lines).encode())
    return kit.read_array("rows", folder / name)


@pytest.mark.parametrize("name", ["a.mtx", "a.txt"])
@pytest.mark.parametrize(
    ("kind", "body", "matrix"),
    [
        ("coordinate real general", "3 2 2;1 2 1.5;3 2 -2e1", [[0, 1.5], [0, 0], [0, -20]]),
        ("coordinate integer symmetric", "2 2 2;1 1 4;2 1 7", [[4, 7], [7, 0]]),
        ("coordinate real general", "1 2 2;1 1 +1.5E+01;1 2 +.5", [[15, 0.5]]),
        ("coordinate pattern general", "2 2 1;  2  1", [[0, 0], [1, 0]]),
        ("array real general", "2 3;1;2;3;4;5;6", [[1, 3, 5], [2, 4, 6]]),
        ("array real symmetric", "2 2;1;2;3", [[1, 2], [2, 3]]),
        ("array real skew-symmetric", "2 2;5", [[0, -5], [5, 0]]),
    ],
)
def test_matrix_market_gives_the_whole_matrix(tmp_path, kind, body, matrix, name):
    assert market(tmp_path, kind, body, name).tolist() == matrix


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("coordinate real general", "2 2 1;1 1 1,5", "line 4"),
        ("coordinate real general", "2 2 1;1 1 1.5D+02", "line 4"),
        ("coordinate real general", "2 2 1;1 1 1 7", "line 4"),
        ("coordinate integer general", "2 2 1;1 1 1.5", "line 4"),
        ("coordinate real general", "2 2 2;1 1 1", "Cannot read"),
        ("array real symmetric", "2 2;1;2", "expected 3 entries"),
        ("coordinate real symmetric", "2 2 2;2 1 5;1 2 5", "both halves"),
        ("coordinate complex general", "2 2 1;1 1 1 7", "complex"),
        ("coordinate real general", "9000000 9000000 1;1 1 1", "would need"),
    ],
)
def test_matrix_market_is_never_half_read(tmp_path, kind, body, message):
    with pytest.raises(ps.InputError, match=message):
        market(tmp_path, kind, body)
