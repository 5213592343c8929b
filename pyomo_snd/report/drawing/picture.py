"""A finished drawing."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from pyomo_snd.errors import InputError
from pyomo_snd.files import write_text

_NOTEBOOK_WIDTH = 960  # pixels: about that of a cell's output on a laptop


@dataclass(frozen=True)
class Picture:
    """A drawing as the text `svg`. It shows inline in a notebook, and needs no font, script or style sheet."""

    svg: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture to an .svg file, whole or not at all."""
        if Path(path).suffix.lower() != ".svg":
            raise InputError(f"{path}: a flowsheet or a tree is saved as SVG; end the name with .svg")
        write_text(path, self.svg)

    def _repr_svg_(self) -> str:
        """JupyterLab shows SVG as an image of its stated size, which no style inside it can change."""
        size = re.search(r' width="(\d+)" height="(\d+)" viewBox', self.svg)
        if size is None or int(size[1]) <= _NOTEBOOK_WIDTH:
            return self.svg
        height = round(int(size[2]) * _NOTEBOOK_WIDTH / int(size[1]))
        return self.svg.replace(size[0], f' width="{_NOTEBOOK_WIDTH}" height="{height}" viewBox', 1)
