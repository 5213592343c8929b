"""Line, step and scatter charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Literal

from pyomo_snd.report.drawing import svg
from pyomo_snd.report.drawing.picture import Picture

_WIDTH, _HEIGHT = 600, 280  # of the area inside the axes
_COLOURS = (svg.BLUE, svg.RED, svg.GREEN, svg.AMBER, svg.PURPLE, svg.MUTED)
_DASHES = (None, "7 4", "2 3", "10 3 2 3", "4 4")
_MARKERS = ("m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "m-4-4h8v8h-8z", "m0-5l5 9h-10z", "m-5 0l5-5 5 5-5 5z")
_TICKS = 6
_SAME = 1e-12  # values this close, relatively, give an axis no range


@dataclass(frozen=True)
class Series:
    """Named (x, y) points, of which those that the axes cannot show are left out.

    A `step` holds each y until the next x. `markers` shows the points of a line or a step too, and `notes` has
    a tooltip for each marker.
    """

    name: str
    points: Sequence[tuple[float, float]]
    kind: Literal["line", "step", "scatter"] = "line"
    markers: bool = False
    notes: Sequence[str] = ()


class _Axis:
    """Maps values onto 0..1, between round numbers."""

    def __init__(self, values: Sequence[float], log: bool) -> None:
        self._log = log
        low, high = min(values, default=1.0), max(values, default=1.0)
        if log:
            low, high = math.log10(low), math.log10(high)
        if high - low <= _SAME * abs(high):
            spread = 1 if log else abs(high) / 10 or 1
            low, high = low - (spread if low else 0), high + spread
        power = 10.0 ** math.floor(math.log10((high - low) / _TICKS))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * _TICKS >= high - low)
        if log or (low < high and all(float(value).is_integer() for value in values)):
            step = max(step, 1)
        marks = [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]
        self._low, self._high = marks[0], marks[-1]
        digits = 1 + math.ceil(math.log10(max(abs(self._low), abs(self._high)) / step))
        shown = [10.0**mark for mark in marks] if log else marks
        self.ticks = [(self.share(value), f"{value:,.{max(digits, 7)}g}") for value in shown]

    def share(self, value: float) -> float:
        return ((math.log10(value) if self._log else value) - self._low) / (self._high - self._low)


def chart(
    series: Sequence[Series],
    *,
    x_label: str,
    y_label: str,
    title: str = "",
    x_from: float | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> Picture:
    """The series on one pair of axes. Each has its own dashes and marker as well as its own colour.

    The axes cover the points, and the horizontal one also `x_from`.
    """

    def can_show(point: tuple[float, float]) -> bool:
        return all(math.isfinite(v) and (v > 0 or not log) for v, log in zip(point, (log_x, log_y), strict=True))

    points = [point for one in series for point in one.points if can_show(point)]
    across = _Axis([x for x, _ in points] + ([] if x_from is None else [x_from]), log_x)
    up = _Axis([y for _, y in points], log_y)
    left = 30 + max(svg.text_width(label, 12) for _, label in up.ticks)
    top = 28 if title else 6
    parts = _frame(across, up, x_label, y_label, left) if points else [svg.text(0, 20, "Nothing to plot")]
    key_width = 0
    for row, (one, colour, dashes, marker) in enumerate(zip(series, cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS))):
        notes = [*one.notes, *[""] * (len(one.points) - len(one.notes))]
        spots = {
            position: (round(_WIDTH * across.share(point[0]), 1), round(_HEIGHT * (1 - up.share(point[1])), 1))
            for position, point in enumerate(one.points)
            if can_show(point)
        }
        key = (_WIDTH + 20, 8 + 22 * row), (_WIDTH + 52, 8 + 22 * row)
        marks = {spot: notes[position] for position, spot in spots.items()}
        lines = [list(spots.values())]
        if len(series) > 1:
            name = svg.clipped(one.name)
            parts.append(svg.text(key[1][0] + 6, key[1][1] + 4, name, font_size=12))
            key_width = max(key_width, 58 + svg.text_width(name, 12))
            lines.append(list(key))
            marks[key[0][0] + 16, key[0][1]] = ""
        if one.kind != "scatter":
            steps = [step for line in lines for step in _steps(line, one.kind == "step")]
            parts.append(svg.path(*steps, fill="none", stroke=colour, stroke_width=2, stroke_dasharray=dashes))
        if one.markers or one.kind == "scatter" or len(set(spots.values())) == 1:
            for spot, note in marks.items():
                dot = svg.path("M", *spot, marker, fill=colour)
                parts.append(svg.tag("g", svg.tooltip(note) + dot) if note else dot)
    heading = [svg.text(0, 10, title, font_weight="bold")] if title else []
    width = max(left + _WIDTH + max(key_width, 20), svg.text_width(title, 14))
    height = top + max(_HEIGHT + 42, 22 * len(series))
    return svg.picture(width, height, [*heading, svg.moved(left, top, parts)], title or f"{y_label} by {x_label}")


def _steps(spots: Sequence[tuple[float, float]], stairs: bool) -> list[str | float]:
    steps: list[str | float] = []
    for position, (x, y) in enumerate(spots):
        if not position:
            steps += ["M", x, y]
        elif (x, y) != spots[position - 1]:
            steps += ["H", x, "V", y] if stairs else ["L", x, y]
    return steps


def _frame(across: _Axis, up: _Axis, x_label: str, y_label: str, left: float) -> list[str]:
    lines: list[str | float] = []
    labels = []
    for share, label in across.ticks:
        lines += ["M", _WIDTH * share, 0, "V", _HEIGHT]
        labels.append(svg.text(_WIDTH * share, _HEIGHT + 18, label, "middle"))
    for share, label in up.ticks:
        lines += ["M", 0, _HEIGHT * (1 - share), "H", _WIDTH]
        labels.append(svg.text(-8, _HEIGHT * (1 - share) + 4, label, "end"))
    return [
        svg.path(*lines, stroke=svg.FAINT),
        svg.path("M0 0V", _HEIGHT, "H", _WIDTH, fill="none", stroke=svg.MUTED),
        svg.tag("g", "".join(labels), font_size=12, fill=svg.MUTED),
        svg.text(_WIDTH / 2, _HEIGHT + 40, x_label, "middle"),
        svg.text(-_HEIGHT / 2, 10 - left, y_label, "middle", transform="rotate(-90)"),
    ]
