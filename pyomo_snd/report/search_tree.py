"""A search's trace, drawn as the tree that it walked."""

from dataclasses import dataclass, field

from pyomo_snd.report.drawing import svg
from pyomo_snd.report.drawing.picture import Picture
from pyomo_snd.report.plots import plot
from pyomo_snd.searches.trace import Outcome, SearchTrace, TraceNode

_ROW, _BOX, _GAP = 26, 20, 22
_FONT = 11
_STYLES: dict[Outcome | None, tuple[str, str, str, str, str | None]] = {
    # words for the key, mark, fill, outline, dashes
    "best": ("new best", "★", "#cdeee1", svg.GREEN, None),
    "feasible": ("feasible", "✓", "#fff", svg.GREEN, None),
    "infeasible": ("infeasible", "×", "#fff", svg.RED, None),
    "too_dear": ("too dear", "$", "#fbf0d9", svg.AMBER, None),
    "ruled_out": ("breaks a constraint", "!", "#f3e9f7", svg.PURPLE, None),
    "hopeless": ("nothing feasible below", "××", "#fbe3db", svg.RED, None),
    None: ("not visited", "", svg.PANEL, svg.MUTED, "3 2"),
}


@dataclass
class _Box:
    """A node of the drawing: the step that leads to it, and its first visit, if it had one."""

    step: str
    depth: int
    number: int = 0
    node: TraceNode | None = None
    row: int = 0
    children: dict[tuple[str, ...], "_Box"] = field(default_factory=dict)

    @property
    def label(self) -> str:
        if self.node is None:
            return self.step
        return f"{self.number}. {self.step}  {self.node.cost:.6g} {_STYLES[self.node.outcome][1]}"


@plot.register
def _trace(trace: SearchTrace) -> Picture:
    """The root is at the left, and each level is a column. A box has its turn, its step, its cost and its verdict."""
    boxes = _laid_out(trace)
    widths = [0] * (1 + max(box.depth for box in boxes))
    for box in boxes:
        widths[box.depth] = max(widths[box.depth], svg.text_width(box.label, _FONT) + 10)
    lefts = [sum(widths[:depth]) + _GAP * depth for depth in range(len(widths) + 1)]
    lines: list[str | float] = []
    for box in boxes:
        for child in box.children.values():
            start, bend = lefts[box.depth] + widths[box.depth], lefts[child.depth] - _GAP / 2
            lines += ["M", start, _middle(box), "H", bend, "V", _middle(child), "H", lefts[child.depth]]
    parts = [svg.path(*lines, fill="none", stroke=svg.MUTED)] if lines else []
    for box in boxes:
        outcome = box.node.outcome if box.node else None
        shape = _labelled(lefts[box.depth], box.row * _ROW, widths[box.depth], box.label, outcome)
        parts.append(svg.tag("g", svg.tooltip(_story(box.node, trace.removing)) + shape) if box.node else shape)
    key, key_width = _key({box.node.outcome if box.node else None for box in boxes})
    shown = (
        f"{trace.total:,}" if trace.total == len(trace.nodes) else f"the first {len(trace.nodes):,} of {trace.total:,}"
    )
    title = f"The {trace.solver} search: {shown} nodes"
    heading = [svg.text(0, 10, title, font_weight="bold"), svg.moved(0, 22, key), svg.moved(0, 58, parts)]
    width = max(lefts[-1] - _GAP, key_width, svg.text_width(title, 14))
    return svg.picture(width, 58 + boxes[-1].row * _ROW + _BOX, heading, title)


def _laid_out(trace: SearchTrace) -> list[_Box]:
    """The boxes, parents first. A first child shares its parent's row."""
    root = _Box("all" if trace.removing else "none", 0)
    for number, node in enumerate(trace.nodes, start=1):
        box = root
        for step in node.path:
            words = svg.clipped(("−" if trace.removing else "+") + " ".join(step))
            box = box.children.setdefault(step, _Box(words, box.depth + 1))
        if box.node is None or node.outcome == "best":
            box.number, box.node = number, node
    boxes, stack, row = [], [root], 0
    while stack:
        boxes.append(box := stack.pop())
        box.row, row = row, row + (not box.children)
        stack += reversed(box.children.values())
    return boxes


def _middle(box: _Box) -> float:
    return box.row * _ROW + _BOX / 2


def _labelled(x: float, y: float, width: float, label: str, outcome: Outcome | None) -> str:
    _, _, fill, outline, dashes = _STYLES[outcome]
    frame = svg.tag(
        "rect", x=x, y=y, width=width, height=_BOX, rx=4, fill=fill, stroke=outline, stroke_dasharray=dashes
    )
    return frame + svg.text(x + 5, y + 14, label, font_size=_FONT)


def _story(node: TraceNode, removing: bool) -> str:
    names = svg.clipped(", ".join(name for step in node.path for name in step), 200) or "nothing"
    return f"{node.phase}: {'without' if removing else 'with'} {names}; {_STYLES[node.outcome][0]}"


def _key(outcomes: set[Outcome | None]) -> tuple[list[str], int]:
    parts, x = [], 0
    for outcome, (words, mark, *_) in _STYLES.items():
        if outcome in outcomes:
            width = svg.text_width(label := f"{mark} {words}".strip(), _FONT) + 12
            parts.append(_labelled(x, 0, width, label, outcome))
            x += width + 8
    return parts, x
