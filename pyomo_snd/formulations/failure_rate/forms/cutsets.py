"""The forms that list every cutset: Kotecha, Bhushan and Gudi's MINLP, and the cutset cuts written out."""

from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import numpy as np
from pyomo.core import Constraint, ConstraintList, prod, quicksum
from pyomo.core.base.block import BlockData

from pyomo_snd.core.requirement import Requirement
from pyomo_snd.errors import TooLargeError
from pyomo_snd.formulations.failure_rate.figures import Scenario
from pyomo_snd.plant.cutsets import cutsets, neighbourhoods, reach
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.observability.estimators import estimating_cutsets

MAX_CUTSETS = 5_000
"""The most cutsets that are written out. Each gives a product or a constraint for every one of its streams."""
MAX_UNITS = 16
"""The most units, the environment included, whose subsets are all tried for the tree constraints (3)."""

Cutset = tuple[int, ...]


def all_cutsets(owner: Requirement) -> list[Cutset]:
    """Every minimal cutset. For general balances: every minimal set of variables that one combined balance ties."""
    plant = owner.plant
    refusal = TooLargeError(
        f"this form of {owner.name} lists every cutset, and {plant.name} has too many (the limit is {MAX_CUTSETS:,}); "
        "use the formulation 'auto' with the solver 'auto', 'scip' or 'highs'"
    )
    found: set[Cutset] = set()
    if plant.is_flowsheet:
        found.update(tuple(map(plant.index, cutset)) for cutset in islice(cutsets(plant), MAX_CUTSETS + 1))
    else:
        for stream in range(len(plant)):
            try:  # each cutset is found from its first variable
                rests = estimating_cutsets(plant, np.arange(len(plant)) > stream, stream)
                found.update((stream, *sorted(rest)) for rest in islice(rests, MAX_CUTSETS + 1))
            except TooLargeError:
                raise refusal from None
            if len(found) > MAX_CUTSETS:
                break
    if len(found) > MAX_CUTSETS:
        raise refusal
    return sorted(found)


def write_non_redundancy(block: BlockData, owner: Requirement, every: list[Cutset]) -> None:
    """The paper's (4) and (7), which together say that the network is non-redundant."""
    measured = list(owner.network.measured.values())
    block.fewest_sensors = Constraint(expr=quicksum(measured) == owner.plant.space.dimension)

    @block.Constraint(range(len(every)))
    def one_stream_unmeasured(block: BlockData, cutset: int) -> Any:
        """A fully measured cutset would make the network redundant."""
        return quicksum(1 - measured[stream] for stream in every[cutset]) >= 1


def write_minlp(block: BlockData, owner: Requirement, scenario: Scenario, increase: Any) -> list[Any]:
    """Write the paper's (3), (4) and (7), and return its rate (5), or (13)-(15), of each stream."""
    measured, graph = list(owner.network.measured.values()), owner.plant.space
    if isinstance(graph, Flowsheet):
        if len(graph.units) > MAX_UNITS:
            raise TooLargeError(
                f"the formulation 'minlp' of {owner.name} has a constraint for each subset of units, so it takes at "
                f"most {MAX_UNITS - 1}, and {owner.plant.name} has {len(graph.units) - 1}; use the formulation 'auto'"
            )
        block.no_unmeasured_cycle = ConstraintList()
        for size, inside in _groups_of_units(graph):
            block.no_unmeasured_cycle.add(quicksum(1 - measured[stream] for stream in inside) <= size - 1)
    write_non_redundancy(block, owner, every := all_cutsets(owner))

    def rate_of(sensors: Cutset) -> Any:
        (fixed,), (count,) = scenario.lines([sensors])
        return float(fixed) + float(count) * increase

    def rate(stream: int) -> Any:
        rests = (_without(cutset, stream) for cutset in every if stream in cutset)
        estimated = quicksum(rate_of(rest) * prod(measured[sensor] for sensor in rest) for rest in rests)
        return measured[stream] * rate_of((stream,)) + (1 - measured[stream]) * estimated

    return [rate(stream) for stream in range(len(measured))]


def write_cutset_cuts(block: BlockData, owner: Requirement, scenario: Scenario, increase: Any) -> list[Any]:
    """Write (4) and (7), and return for each possible estimate its rate if it is in use, and otherwise at most 0."""
    measured = list(owner.network.measured.values())
    write_non_redundancy(block, owner, every := all_cutsets(owner))
    groups = {_without(cutset, stream) for cutset in every for stream in cutset} | {(i,) for i in range(len(measured))}
    rests = sorted(groups)
    fixed, count = (line.tolist() for line in scenario.lines(rests))
    return [
        base + n * increase - (base + n * scenario.most) * quicksum(1 - measured[sensor] for sensor in rest)
        for rest, base, n in zip(rests, fixed, count, strict=True)
    ]


def _without(cutset: Cutset, stream: int) -> Cutset:
    return tuple(other for other in cutset if other != stream)


def _groups_of_units(graph: Flowsheet) -> Iterator[tuple[int, list[int]]]:
    """The size and the streams of each connected group of units that holds a cycle. The others' (3) follow."""
    neighbours = neighbourhoods(len(graph.units), graph.tail, graph.head)
    ends = [1 << tail | 1 << head for tail, head in zip(graph.tail, graph.head, strict=True)]
    for size in range(1, len(graph.units) + 1):
        for units in combinations(range(len(graph.units)), size):
            group = sum(1 << unit for unit in units)
            inside = [stream for stream, both in enumerate(ends) if both & group == both]
            if len(inside) >= size and reach(neighbours, units[0], group) == group:
                yield size, inside
