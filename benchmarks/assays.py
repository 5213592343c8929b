"""Generated flowsheets whose streams carry components: large general balances that nobody has to store."""

import numpy as np

import pyomo_snd as snd

_FEED_ASSAYS = (0.002, 0.05)
_SEPARATING = 0.6  # the share of the units that enrich some outlets; the others only mix and split
_ENRICHMENT = 0.5  # the spread of the logarithm of an outlet's enrichment
_ANALYSER_ERROR, _ANALYSER_COST = "3%", 30


def balanced_assays(flows: snd.Plant, random: np.random.Generator) -> dict[str, float]:
    """The concentration in each stream of one component, which enters with the feeds and balances at every unit."""
    graph, flow = flows.flowsheet("assays"), np.array([stream.flow for stream in flows.streams])
    tails, heads, count = graph.tails, graph.heads, len(graph.units)
    separates = random.random(count) < _SEPARATING
    pull = flow * np.exp(_ENRICHMENT * random.normal(size=len(flow)) * separates[tails])
    share = np.where(tails > 0, pull / np.bincount(tails, pull, count)[tails], 0)  # of what passes through its source
    fed = np.where(tails == 0, flow * random.uniform(*_FEED_ASSAYS, len(flow)), 0)
    system = np.eye(count)
    np.subtract.at(system, (heads, tails), share)
    through = np.linalg.solve(system, np.bincount(heads, fed, count))
    return dict(zip(flows.names, ((fed + share * through[tails]) / flow).tolist(), strict=True))


def assay_plant(streams: int, components: int, digits: int = 17, seed: int = 1) -> snd.Plant:
    """A generated flowsheet with a flow and so many assays in each stream. The assays have so many `digits`."""
    flows, random = snd.generate_plant(streams, seed), np.random.default_rng(seed)
    assays = {
        f"C{number + 1}": {name: float(f"{assay:.{digits}g}") for name, assay in balanced_assays(flows, random).items()}
        for number in range(components)
    }
    closure = max(10.0 ** (2 - digits), 1e-9)
    return snd.plant_with_assays(flows, assays, tolerance=closure, sigma=_ANALYSER_ERROR, cost=_ANALYSER_COST)
