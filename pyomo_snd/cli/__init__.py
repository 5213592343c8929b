"""The `snd` command."""

from pyomo_snd.cli.app import main

__all__ = ["main"]
