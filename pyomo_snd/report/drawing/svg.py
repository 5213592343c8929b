"""The few pieces of SVG that all pictures are made of.

Pictures use no ids and no style sheet, since those would leak between pictures on one page. Each has its own
white ground, so it reads the same on a dark theme.
"""

import html
import math
import re
import unicodedata
from collections.abc import Iterable

from pyomo_snd.report.drawing.picture import Picture

INK, MUTED, FAINT, PANEL = "#1f2933", "#5b6775", "#d9dee5", "#eef2f6"
BLUE, GREEN, RED, AMBER, PURPLE = "#0b62b0", "#0a7d5a", "#c8401a", "#b97800", "#8a4fa8"
FONT_SIZE = 13
MARGIN = 20
_LONGEST_LABEL = 28

# Control characters, what XML forbids, and the marks that reverse the direction of the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(words: str) -> str:
    """`words`, with each character that would act rather than show written as its escape, such as \\x1b."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], words)


def escaped(words: str) -> str:
    """`words` as the text of an SVG or HTML element or attribute."""
    return html.escape(printable(words))


def clipped(name: str, most: int = _LONGEST_LABEL) -> str:
    """A name cut short in the middle, since names often differ only at their ends."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"


def text_width(words: str, size: float = FONT_SIZE) -> int:
    """A little more than the width of `words` in a sans-serif font."""
    return math.ceil(size * sum(map(_em, words)))


def _em(character: str) -> float:
    if character in "MWmw@%…" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    return 0.33 if character in " fijlrtI.,:;'!|()[]-" else 0.73 if character.isupper() else 0.6


def tag(name: str, inside: str = "", **attributes: object) -> str:
    """An element around the markup `inside`. `stroke_width=2` gives stroke-width="2", and None gives nothing."""
    written = "".join(
        f' {key.replace("_", "-")}="{coordinate(value) if isinstance(value, float) else escaped(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{written}>{inside}</{name}>" if inside else f"<{name}{written}/>"


def coordinate(value: float) -> str:
    """A position, to a tenth of a pixel."""
    return f"{round(value, 1) + 0.0:g}"


def text(x: float, y: float, words: str, anchor: str | None = None, **attributes: object) -> str:
    """A line of text that starts at `x`, or has its "middle" or "end" there."""
    return tag("text", escaped(words), x=x, y=y, text_anchor=anchor, **attributes)


def tooltip(words: str) -> str:
    """What a browser shows when the pointer rests on the enclosing element."""
    return tag("title", escaped(words))


def path(*steps: str | float, **attributes: object) -> str:
    """A path from its commands and numbers, such as `path("M", 0, 0, "H", 10)`."""
    return tag("path", "", d=" ".join(s if isinstance(s, str) else coordinate(s) for s in steps), **attributes)


def moved(x: float, y: float, parts: Iterable[str]) -> str:
    """`parts`, with their origin at (x, y)."""
    return tag("g", "\n".join(parts), transform=f"translate({coordinate(x)} {coordinate(y)})")


def picture(width: float, height: float, parts: Iterable[str], description: str) -> Picture:
    """A whole picture, with a margin around `parts`. A screen reader says the `description`."""
    width, height = math.ceil(width + 2 * MARGIN), math.ceil(height + 2 * MARGIN)
    ground = tag("rect", width=width, height=height, rx=6, fill="#fff")
    root = tag(
        "svg",
        f"\n{ground}\n{moved(MARGIN, MARGIN, parts)}\n",
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=height,
        viewBox=f"0 0 {width} {height}",
        font_family="Helvetica,Arial,sans-serif",
        font_size=FONT_SIZE,
        fill=INK,
        role="img",
        aria_label=description,
    )
    return Picture(root + "\n")
