"""The shortest cycle through a stream."""

import math
from collections.abc import Sequence
from heapq import heappop, heappush

from pyomo_snd.plant.flowsheet import Flowsheet


def shortest_cycle(graph: Flowsheet, length: Sequence[float], stream: int, below: float = math.inf) -> list[int]:
    """The streams of the shortest cycle through `stream`, or [] if none is shorter than `below`.

    Dijkstra's search runs from both ends and always extends the end that has done less work. It thus stays
    near the stream, and seldom looks at all the streams of the environment.
    """
    ends = graph.tail[stream], graph.head[stream]
    best = below - length[stream]
    if ends[0] == ends[1] or best <= 0:
        return [stream] if best > 0 else []
    incident = graph.incident
    distances = [{end: 0.0} for end in ends]
    arrivals: list[dict[int, tuple[int, int]]] = [{}, {}]
    heaps = [[(0.0, end)] for end in ends]
    work = [0, 0]
    meeting = None
    while heaps[0] and heaps[1] and heaps[0][0][0] + heaps[1][0][0] < best:
        side = work[1] + len(incident[heaps[1][0][1]]) < work[0] + len(incident[heaps[0][0][1]])
        heap, mine, theirs, arrival = heaps[side], distances[side], distances[not side], arrivals[side]
        so_far, node = heappop(heap)
        if so_far > mine[node]:
            continue
        work[side] += len(incident[node])
        for step, other in incident[node]:
            reached = so_far + length[step]
            if step != stream and reached < best and reached < mine.get(other, math.inf):
                mine[other] = reached
                arrival[other] = (node, step)
                heappush(heap, (reached, other))
                if other in theirs and reached + theirs[other] < best:
                    best, meeting = reached + theirs[other], other
    if meeting is None:
        return []
    cycle = {stream}
    for arrival in arrivals:
        node = meeting
        while node in arrival:
            node, step = arrival[node]
            cycle ^= {step}  # with lengths of zero the two halves may share a stretch, which is no part of the cycle
    return sorted(cycle)
