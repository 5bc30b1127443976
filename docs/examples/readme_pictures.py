"""The README's pictures, drawn by the README's own commands.

    python docs/examples/readme_pictures.py

Run it from the top of a checkout. Each picture is made small, and written to docs/.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

#: In pixels: twice the width of a third of a page, for dense screens.
WIDTH = 640


def main() -> None:
    readme = Path("README.md").read_text("utf-8").replace("\\\n", "")
    for command, name in re.findall(r"^\$ (pointsmith .*) --plot (\S+)$", readme, re.MULTILINE):
        with TemporaryDirectory() as folder:
            full_size = Path(folder, name)
            arguments = [*shlex.split(command), "--plot", str(full_size)]
            subprocess.run([sys.executable, "-m", *arguments], check=True)
            picture = Image.open(full_size).convert("RGB")
        picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
        picture.quantize().save(Path("docs", name), optimize=True)


if __name__ == "__main__":
    main()
