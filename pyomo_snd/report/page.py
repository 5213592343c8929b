"""A report as one HTML page that needs no other file, and runs no script."""

import math
from collections.abc import Iterator

from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.report.contents import Contents, Figure
from pyomo_snd.report.drawing import svg
from pyomo_snd.report.drawing.svg import escaped
from pyomo_snd.report.drawing.symbols import OF_DESIGN
from pyomo_snd.report.tables import Cell, Row, Table

MAX_ROWS = 500
"""A page shows this many rows of a table. The spreadsheets have them all."""

MAX_NAMES = 30
"""And this many names in one cell."""

_HEADINGS = {
    "requirement": "name in the model",
    **{name: figure.heading for name, figure in REGISTRY.figures.items()},
    **{f"{name}_percent": f"{figure.heading}, % of nominal" for name, figure in REGISTRY.figures.items()},
}
_NAMES = ("stream", "sensor", "from", "to")
_LONGEST_WHOLE_NAME = 20  # a longer name may be broken across lines
_QUIET = ("basis", "requirement", "from", "to")
_STYLE = f"""
body {{ margin: 0; background: #f4f6f8; color: {svg.INK}; font: 15px/1.45 system-ui, Helvetica, Arial, sans-serif }}
main {{ max-width: 1180px; margin: auto; padding: 28px 24px; overflow-wrap: break-word }}
h1 {{ margin: 0 0 14px; font-size: 28px }}
h2 {{ margin: 0 0 4px; font-size: 19px }}
p {{ margin: 0 0 10px }}
.quiet, dt, th, footer {{ color: {svg.MUTED} }}
section, dl div, .verdict {{ background: #fff; border: 1px solid {svg.FAINT}; border-radius: 8px; padding: 12px 18px }}
section {{ margin: 16px 0; padding: 18px; overflow-x: auto }}
.verdict {{ border-left: 6px solid; font-size: 17px }}
.good {{ border-left-color: {svg.GREEN} }}
.open {{ border-left-color: {svg.AMBER} }}
.bad {{ border-left-color: {svg.RED} }}
dl {{ display: flex; flex-wrap: wrap; gap: 12px; margin: 16px 0 }}
dl div {{ flex: 1 1 auto; min-width: 110px }}
dd {{ margin: 0; font-size: 24px; font-weight: 600 }}
dt::first-letter, th::first-letter {{ text-transform: uppercase }}
section > svg {{ display: block; margin: auto; max-width: 100%; height: auto }}
td svg {{ vertical-align: -5px; margin-right: 5px }}
table {{ width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }}
th, td {{ padding: 5px 10px; text-align: left; vertical-align: top; border-bottom: 1px solid {svg.PANEL} }}
th {{ font-weight: 600; vertical-align: bottom; border-bottom: 2px solid {svg.FAINT} }}
td:first-child {{ font-weight: 600 }}
.number {{ text-align: right }} td.number, .whole {{ white-space: nowrap }}
.missed {{ background: #fdeee9 }} .missed td {{ color: {svg.RED} }}
footer {{ font-size: 13px }}
@media print {{
  body {{ background: none; font-size: 12px }} main {{ padding: 0 }} table {{ font-size: 10px }}
  section {{ border: 0; padding: 0; overflow: visible }} tr, svg {{ break-inside: avoid }} h2 {{ break-after: avoid }}
}}
"""


def page(report: Contents) -> str:
    """The whole page."""
    return "\n".join(_lines(report)) + "\n"


def _lines(report: Contents) -> Iterator[str]:
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
    yield f"<title>{escaped(report.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<main>"
    yield f'<div class="quiet">Sensor network design</div>\n<h1>{escaped(report.title)}</h1>'
    yield f'<p class="verdict {report.tone}">{escaped(report.verdict)}</p>'
    if report.facts:
        facts = (f"<div><dt>{escaped(name)}</dt><dd>{_text(fact)}</dd></div>" for name, fact in report.facts.items())
        yield f"<dl>{''.join(facts)}</dl>"
    yield from (f"<p>{escaped(note[:1].upper() + note[1:])}</p>" for note in report.notes)
    for section in report.sections:
        yield f"<section>\n<h2>{escaped(section.title)}</h2>"
        yield from [f'<p class="quiet">{escaped(section.about)}</p>'] if section.about else []
        yield from [section.draw().svg] if isinstance(section, Figure) else _table(section)
        yield "</section>"
    solve = "".join(f" · {name} {_text(fact)}" for name, fact in report.solve.items() if fact is not None)
    yield f"<footer>Made with pyomo_snd{solve}</footer>\n</main>\n</body>\n</html>"


def _table(table: Table) -> Iterator[str]:
    kinds = {column: "quiet" if column in _QUIET else "" for column in table.columns if column != "must_be"}
    if all(row.get("residual_sigma") == math.inf for row in table.rows):  # no stream is redundant
        del kinds["residual_sigma"]
    for column in kinds:
        if any(isinstance(cell := row.get(column), int | float) and not isinstance(cell, bool) for row in table.rows):
            kinds[column] = "number"
    heads = (_cell("th", escaped(_HEADINGS.get(name, name.replace("_", " "))), kind) for name, kind in kinds.items())
    yield f"<table>\n<thead><tr>{''.join(heads)}</tr></thead>\n<tbody>"
    for row in table.rows[:MAX_ROWS]:
        cells = "".join(_data(row, column, kind) for column, kind in kinds.items())
        yield f'<tr class="missed">{cells}</tr>' if row.get("met") is False else f"<tr>{cells}</tr>"
    yield "</tbody>\n</table>"
    if len(table.rows) > MAX_ROWS:
        yield f"<p>These are the first {MAX_ROWS} of {len(table.rows):,} rows. An .xlsx report has them all.</p>"


def _data(row: Row, column: str, kind: str) -> str:
    cell = row.get(column)
    if column == "class" and cell in OF_DESIGN:
        symbol = f'<svg width="20" height="20" aria-hidden="true">{OF_DESIGN[str(cell)].symbol(10, 10)}</svg>'
        return _cell("td", f"{symbol}{cell}", "whole")
    if column in _NAMES and len(str(cell)) <= _LONGEST_WHOLE_NAME:
        return _cell("td", _text(cell), f"{kind} whole".strip())
    if column == "limit" and row.get("must_be"):
        return _cell("td", f'<span class="quiet">{row["must_be"]}</span> {_text(cell, 12)}', kind)
    if column == "cost" and isinstance(cell, float) and cell >= 1 and not cell.is_integer():
        return _cell("td", f"{cell:,.2f}", kind)
    digits = 4 if column == "margin" else REGISTRY.figure(column.removesuffix("_percent")).digits
    return _cell("td", _text(cell, digits), kind)


def _cell(name: str, inside: str, kind: str) -> str:
    return f'<{name} class="{kind}">{inside}</{name}>' if kind else f"<{name}>{inside}</{name}>"


def _text(cell: Cell, digits: int = 6) -> str:
    """A number gets `digits` digits, but all of its whole part, and enough to tell a probability from 1."""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if cell is None or isinstance(cell, str):
        return escaped(cell or "")
    if not math.isfinite(cell):
        return "undefined" if math.isnan(cell) else "∞" if cell > 0 else "-∞"
    if 10 ** (digits - 2) <= abs(cell) < 1e15 and digits > 4:
        return f"{cell:,.2f}".removesuffix(".00")
    if 10**digits <= abs(cell) < 1e15:
        return f"{cell:,.0f}"
    return f"{cell:,.{12 if 0.9999 < cell < 1 and digits > 4 else digits}g}"
