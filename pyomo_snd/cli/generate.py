"""`snd generate`."""

from pathlib import Path
from typing import Annotated

import typer

from pyomo_snd.cli import common
from pyomo_snd.errors import InputError

_DATA = ("flow", "cost", "sigma", "reliability", "failure_rate")


def generate(
    streams: Annotated[int, typer.Argument(metavar="STREAMS", help="How many streams.")],
    file: Annotated[str | None, typer.Argument(metavar="[FILE.csv]", help="By default, standard output.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same plant.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write the stream table of a random flowsheet, with trains, recycles, bypasses and balanced flows."""
    from pyomo_snd.files import write_text
    from pyomo_snd.plant.generate import generate_plant

    if file is not None and Path(file).suffix.lower() != ".csv":
        raise InputError(f"{file}: a generated table is CSV; end the name with .csv")
    if file is not None and Path(file).exists() and not force:
        raise InputError(f"{file} exists already; choose another name, or give --force to replace it")
    rows = [["stream", "from", "to", *_DATA]]
    for stream in generate_plant(streams, seed).streams:
        data = (f"{getattr(stream, column):.12g}" for column in _DATA)
        rows.append([stream.name, str(stream.source), str(stream.target), *data])
    text = "".join(",".join(row) + "\n" for row in rows)
    if file is None:
        print(text, end="")
    else:
        write_text(file, text)
        common.tell(f"wrote {file}; try: snd solve {file} --min-estimability 1")
