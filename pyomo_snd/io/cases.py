"""The built-in cases, and finding the file that a name stands for."""

import os
from pathlib import Path

from pyomo_snd import models
from pyomo_snd.errors import InputError, suggestion

Source = str | os.PathLike[str]


def list_cases() -> dict[str, str]:
    """Each built-in case's name, with the comment on the first line of its problem file."""
    cases = {}
    for path in sorted(models.FOLDER.glob("*/*.toml")):
        first = path.read_text(encoding="utf-8").partition("\n")[0]
        cases[f"{path.parent.name}/{path.stem}"] = first.lstrip("#").strip() if first.startswith("#") else ""
    return cases


def locate(source: Source) -> tuple[Path, str]:
    """The file that `source` names, and what messages call it. An existing file wins over a built-in one."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"give a file's path or a built-in case's name, not a {type(source).__name__}; "
            "for Python objects there are plant_from_frame, plant_from_graph and plant_from_matrix"
        )
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))
    if os.path.exists(path) and not path.is_dir():
        return path, name
    built_in = {
        f"{file.parent.name}/{file.name}": file
        for file in sorted(models.FOLDER.glob("*/*"))
        if file.suffix in (".toml", ".csv")
    }
    wanted = name.replace("\\", "/").removeprefix("models/")
    for candidate in (wanted, f"{wanted}.toml"):
        if candidate in built_in:
            return built_in[candidate], candidate.removesuffix(".toml")
    if os.path.isdir(path):
        raise InputError(f"{name or '.'}: this is a folder; name a problem file or a stream table")
    hint = nearby(path) or suggestion(wanted, [*list_cases(), *built_in])
    raise InputError(f"{name}: no such file or built-in case{hint}")


def nearby(path: Path) -> str:
    """A suggestion of the file beside `path` whose name is nearest to it."""
    try:
        return suggestion(path.name, (name for name in os.listdir(path.parent) if "." in name[1:]))
    except (OSError, ValueError):
        return ""
