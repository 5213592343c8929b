"""The built-in cases, and finding the file that a name stands for."""

import os
from pathlib import Path
from typing import NamedTuple

from pyomo_snd import models
from pyomo_snd.errors import InputError, listed, suggestion

Source = str | os.PathLike[str]


class Found(NamedTuple):
    """A file, and what messages call it."""

    path: Path
    name: str


def list_cases() -> dict[str, str]:
    """List the built-in cases. A case's name works wherever the path of a problem file does.

    Returns
    -------
    dict of str to str
        Each case's name, and a line that describes it.

    Examples
    --------
    >>> snd.list_cases()["ammonia/case4"]
    'Cheapest network with reliability 0.95 on three streams'
    """
    cases = {}
    for path in sorted(models.FOLDER.glob("*/*.toml")):
        first = path.read_text(encoding="utf-8").partition("\n")[0]
        cases[f"{path.parent.name}/{path.stem}"] = first.lstrip("#").strip() if first.startswith("#") else ""
    return cases


def locate(source: Source) -> Found:
    """The file that `source` names. An existing file wins over a built-in one."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"give a file's path or a built-in case's name, not a {type(source).__name__}; "
            "for Python objects there are plant_from_frame, plant_from_graph and plant_from_matrix"
        )
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))
    if os.path.exists(path) and not os.path.isdir(path):
        return Found(path, name)
    if found := built_in(name):
        return found
    if os.path.isdir(path):
        inside = listed(sorted(file.name for file in path.glob("*.toml")))
        raise InputError(
            f"{name or '.'}: this is a folder; name a problem file or a stream table" + (inside and f" ({inside})")
        )
    cases = list_cases()
    family = listed((case for case in cases if case.startswith(f"{name.rstrip('/')}/")), len(cases))
    hint = f"; choose one of {family}" if family else nearby(path) or suggestion(name, [*cases, *_tables()])
    raise InputError(f"{name}: no such file or built-in case{hint}")


def built_in(name: str) -> Found | None:
    """The built-in case or table called `name`, such as "ammonia/case4" or "ammonia/streams.csv"."""
    name = name.replace("\\", "/").removeprefix("models/")
    if (case := name.removesuffix(".toml")) in list_cases():
        return Found(models.FOLDER / f"{case}.toml", case)
    return Found(models.FOLDER / name, name) if name in _tables() else None


def nearby(path: Path) -> str:
    """A suggestion of the file beside `path` whose name is nearest to it."""
    try:
        names = [name for name in os.listdir(path.parent) if name.casefold().endswith(_INPUTS)]
    except (OSError, ValueError):
        return ""
    return suggestion(path.name, names)


_INPUTS = (".toml", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".inp")


def _tables() -> list[str]:
    return [f"{path.parent.name}/{path.name}" for path in models.FOLDER.glob("*/*.csv")]
