"""Redraws the gallery: runs the papers' scripts, and puts small copies of their pictures in
docs/pictures.
"""

import runpy
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

EXAMPLES = Path(__file__).absolute().parent
SCRIPTS = [
    "kernel_examples",
    "kernel_expansion",
    "lidar_study",
    "dispersion_measures",
    "dispersion_designs",
]


def shrink(source: Path, target: Path) -> None:
    """With a palette of 256 colours, a plot looks the same in a third of the bytes."""
    with Image.open(source) as picture:
        palette = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(target, optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in SCRIPTS:
            runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
            shrink(Path(f"{name}.png"), EXAMPLES.parent / "pictures" / f"{name}.png")


if __name__ == "__main__":
    main()
