"""The first step of a layered layout (Sugiyama, Tagawa and Toda): each unit's place from left to right."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

Ends = Sequence[tuple[int, int]]
"""Streams between two different units, as (source, target)."""

_SHEET_PRICE = 4  # a further sheet is as bad as this many streams that run from one sheet to another
_SQUEEZE = 1.15  # a sheet may be this much wider than the page


def layers(units: Sequence[int], ends: Ends) -> dict[int, int]:
    """A layer for each unit, so that only recycles run leftwards. `units` come in the order of their feeds' size."""
    order = _downstream_order(units, ends)
    position = {unit: place for place, unit in enumerate(order)}
    before: dict[int, list[int]] = {unit: [] for unit in units}
    after: dict[int, list[int]] = {unit: [] for unit in units}
    for pair in ends:
        first, second = sorted(pair, key=position.__getitem__)
        before[second].append(first)
        after[first].append(second)
    layer: dict[int, int] = {}
    for unit in order:
        layer[unit] = 1 + max((layer[other] for other in before[unit]), default=-1)
    for unit in reversed(order):  # a side feed joins late, rather than running along from the left edge
        if len(after[unit]) > len(before[unit]) or (after[unit] and len(after[unit]) == len(before[unit]) == 1):
            layer[unit] = min(layer[other] for other in after[unit]) - 1
    for unit in order:  # but a side branch stays by the unit that it leaves
        if before[unit] and len(before[unit]) >= len(after[unit]):
            layer[unit] = 1 + max(layer[other] for other in before[unit])
    used = {old: new for new, old in enumerate(sorted(set(layer.values())))}
    return {unit: used[layer[unit]] for unit in order}


def _downstream_order(units: Sequence[int], ends: Ends) -> list[int]:
    """Reverse postorder of a depth-first search from the feeds: a stream against it closes a loop."""
    onward: dict[int, list[int]] = {unit: [] for unit in units}
    for source, target in ends:
        onward[source].append(target)
    seen: set[int] = set()
    finished = []
    for root in units:
        stack = [] if root in seen else [(root, iter(onward[root]))]
        seen.add(root)
        while stack:
            following = next((unit for unit in stack[-1][1] if unit not in seen), None)
            if following is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(following)
                stack.append((following, iter(onward[following])))
    return finished[::-1]


def sheets(layer: Mapping[int, int], ends: Ends, widths: Sequence[float], page: float) -> list[range]:
    """Split the layers, whose `widths` are given, into runs that fit the `page`, where the fewest streams cross."""
    change = [0] * (len(widths) + 1)
    for pair in ends:
        low, high = sorted(layer[unit] for unit in pair)
        change[low + 1] += 1
        change[high + 1] -= 1
    crossing, edge = list(accumulate(change)), [0.0, *accumulate(widths)]
    best: list[tuple[float, list[range]]] = [(0.0, [])]
    for stop in range(1, len(widths) + 1):
        choices: list[tuple[float, int]] = []
        for start in reversed(range(stop)):
            fullness = (edge[stop] - edge[start]) / page
            if fullness > _SQUEEZE and choices:
                break
            choices.append((best[start][0] + crossing[start] + _SHEET_PRICE + fullness**2, start))
        price, start = min(choices)
        best.append((price, [*best[start][1], range(start, stop)]))
    return best[-1][1]
