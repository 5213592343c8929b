"""The last step: right-angled routes, whose vertical runs each get a track between two columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

from pyomo_snd.report.drawing.grid import Grid, Node

Point = tuple[float, float]

_TRACK = 10  # between two vertical runs
_CLEARANCE = 14  # beside a unit: room for an arrowhead
_TOUCHING = 4  # horizontal runs closer than this look like one
_OVERLAP_PRICE = 10  # in crossings


@dataclass(eq=False)
class _Run:
    """A vertical run from `start` to `end`, with arms at those heights towards the `left` or the `right`."""

    start: float
    end: float
    left: tuple[float, ...]
    right: tuple[float, ...]
    track: int = 0
    x: float = 0
    slanted: bool = False
    lean: float = 0
    """A slanted run starts and ends this far to either side of `x`."""

    def spans(self, y: float) -> bool:
        return min(self.start, self.end) - _TOUCHING < y < max(self.start, self.end) + _TOUCHING

    def overlaps(self, later: "_Run") -> bool:
        return any(abs(one - other) < _TOUCHING for one in self.right for other in later.left)

    def price_before(self, later: "_Run") -> int:
        crossings = sum(map(later.spans, self.right)) + sum(map(self.spans, later.left))
        return crossings + _OVERLAP_PRICE * self.overlaps(later)


def route(grid: Grid) -> tuple[dict[int, list[Point]], float]:
    """Give each node its x. Return the corners of each stream, and the sheet's width."""
    channels: list[list[_Run]] = [[] for _ in grid.columns]
    runs: dict[int, list[_Run]] = {stream: [] for stream in grid.chains}
    for stream, chain in grid.chains.items():
        for channel, run in _runs(chain):
            channels[channel].append(run)
            runs[stream].append(run)
    x = 0.0
    for number, (column, channel_runs) in enumerate(zip(grid.columns, channels, strict=True)):
        width = max((node.width for node in column), default=0)
        for node in column:
            share = 0.5 if node.kind != "stub" else 0 if node.left else 1
            node.x = x + share * (width - node.width)
        x += width
        tracks = _assign_tracks(channel_runs)
        before, after = (_CLEARANCE, _TRACK) if number % 2 else (_TRACK, _CLEARANCE)
        for run in channel_runs:
            run.x = x + before + _TRACK * run.track
            if run.slanted and run.left and run.right:
                run.x, run.lean = x + before + _TRACK * (tracks - 1) / 2, _TRACK * tracks / 2
        x += before + after + _TRACK * (tracks - 1) if tracks else _CLEARANCE
    return {stream: _corners(chain, runs[stream]) for stream, chain in grid.chains.items()}, x - _CLEARANCE


def _runs(chain: list[Node]) -> Iterator[tuple[int, _Run]]:
    """A stream's vertical runs, each with the column on its left."""
    solid = [position for position, node in enumerate(chain) if node.kind != "turn"]
    for first, second in pairwise(solid):
        one, other, via = chain[first], chain[second], chain[first + 1]
        start, end = one.height_towards(via), other.height_towards(chain[second - 1])
        channel = min(one.column, via.column)
        arms = (start, one.column == channel), (end, other.column == channel)
        if start != end:
            left, right = (tuple(y for y, leftwards in arms if leftwards == side) for side in (True, False))
            yield channel, _Run(start, end, left, right)


def _assign_tracks(runs: list[_Run]) -> int:
    """Insert each run where it crosses the fewest others, then let runs that never meet share a track."""
    ordered: list[_Run] = []
    for run in sorted(runs, key=lambda run: -abs(run.end - run.start)):
        passing = (other.price_before(run) - run.price_before(other) for other in ordered)
        prices = list(accumulate(passing, initial=0))
        ordered.insert(prices.index(min(prices)), run)
    for position, run in enumerate(ordered):
        for other in ordered[:position]:
            if run.spans(other.start) or run.spans(other.end) or other.spans(run.start):
                run.track = max(run.track, other.track + 1)
                if other.overlaps(run):  # two streams swap heights, and are drawn as an X
                    run.slanted = other.slanted = True
    return 1 + max((run.track for run in runs), default=-1)


def _corners(chain: list[Node], runs: list[_Run]) -> list[Point]:
    first, last = chain[0], chain[-1]
    if first is last:
        return [(first.x, first.top), (first.x + first.width, first.top)]
    corners = [(first.x + (first.width if first.kind == "unit" else 0), first.height_towards(chain[1]))]
    for run in runs:
        lean = run.lean if run.x > corners[-1][0] else -run.lean
        corners += [(run.x - lean, run.start), (run.x + lean, run.end)]
    return [*corners, (last.x + (0 if last.kind == "unit" else last.width), last.height_towards(chain[-2]))]
