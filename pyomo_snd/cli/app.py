"""The commands, and the exit status: 0 for a design, 1 for none, 2 for bad input."""

import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from pyomo_snd.cli.common import reporting_errors

_COMMANDS = ("solve", "evaluate", "pareto", "export", "compare", "sweep", "cases", "new", "generate")

app = typer.Typer(
    help="Design sensor networks: which streams to measure, so that the rest can be estimated well at least cost.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS:
    app.command(_name)(reporting_errors(getattr(import_module(f"pyomo_snd.cli.{_name}"), _name)))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pyomo_snd {version('pyomo_snd')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the `snd` command."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    app(prog_name="snd")
