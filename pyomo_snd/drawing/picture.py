"""A finished drawing."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from pyomo_snd.errors import InputError
from pyomo_snd.files import write_text


@dataclass(frozen=True)
class Picture:
    """A drawing as the text `svg`. It shows inline in a notebook, and needs no font, script or style sheet."""

    svg: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture to an .svg file, whole or not at all."""
        if Path(path).suffix.lower() != ".svg":
            raise InputError(f"{path}: a picture is saved as SVG; end the name with .svg")
        write_text(path, self.svg)

    def _repr_svg_(self) -> str:
        return self.svg.replace("<svg ", '<svg style="max-width:100%;height:auto" ', 1)
