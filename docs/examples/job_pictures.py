"""Redraws the pictures of the manual's first page, which the README shows too, by running the
requests on that page. Run it from the top of a checkout:

    python docs/examples/job_pictures.py
"""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import pointsmith as ps

DOCS = Path(__file__).absolute().parents[1]
#: A block of code and, if one follows at once, the file of its picture.
JOB = re.compile(r"^```python\n(.*?)^```\n\n(?:!\[[^]]*\]\((.+?)\))?", re.MULTILINE | re.DOTALL)
#: Pixels to the inch: the fewest at which a plot's small print can be read.
DPI = 85


def jobs() -> Iterator[tuple[Path, ps.Design]]:
    """Each picture's file, with the design that the request above it makes."""
    names = {}
    for code, picture in JOB.findall((DOCS / "index.md").read_text("utf-8")):
        exec(code, names)
        if picture:
            yield DOCS / picture, names.pop("design")


def draw(design: ps.Design, path: Path) -> None:
    with TemporaryDirectory() as folder:
        design.plot(full_size := Path(folder, path.name))
        with Image.open(full_size) as original:
            size = [round(side * DPI / original.info["dpi"][0]) for side in original.size]
            picture = original.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    for path, design in jobs():
        print(f"{path.name}\n{design.summary()}\n")
        draw(design, path)


if __name__ == "__main__":
    main()
