"""`snd cases`."""

from pyomo_snd.cli import common


def cases(as_json: common.Json = False) -> None:
    """List the built-in cases. Any of the names can stand for PROBLEM."""
    from pyomo_snd.io.problems.cases import list_cases

    found = list_cases()
    if as_json:
        common.print_json({"cases": found})
        return
    width = max(map(len, found))
    for name, description in found.items():
        print(f"{name:{width}}  {description}")
