"""The mineral flotation circuit as a bilinear Pyomo model. README.md says where the figures come from."""

from typing import Any

import pyomo.environ as pyo

from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.process.linearise import linearise

STREAMS = range(1, 9)
UNITS = {"cell1": ([1], [2, 5]), "cell2": ([2], [3, 8]), "cell3": ([3], [4, 7]), "mixer": ([5, 8], [6])}
"""The streams into and out of each unit."""
FLOWS = [100, 92.67, 91.57, 84.48, 7.33, 8.43, 7.09, 1.1]
ASSAYS = {
    "A": [0.019, 0.0045, 0.0013, 0.001, 0.2027, 0.2116, 0.0051, 0.2713],
    "B": [0.0456, 0.0437, 0.0442, 0.0041, 0.069, 0.0495, 0.5227, 0.001],
}
"""Copper and zinc."""
METER_COSTS = [50, 55, 45, 60, 40, 48, 52, 58]
ANALYSER_COSTS = {"A": [300, 310, 240, 260, 250, 360, 320, 335], "B": [290, 350, 330, 340, 280, 270, 295, 275]}
ROUNDING = 0.005
"""The published values are rounded, so a balance may be missed by this share."""


def process_model() -> pyo.ConcreteModel:
    """Total and metal balances. The variables hold the published operating point."""
    m = pyo.ConcreteModel("flotation")
    m.flow = pyo.Var(STREAMS, initialize=lambda m, s: FLOWS[s - 1])
    m.assay = pyo.Var(list(ASSAYS), STREAMS, initialize=lambda m, metal, s: ASSAYS[metal][s - 1])

    @m.Constraint(list(UNITS))
    def total_balance(m: pyo.ConcreteModel, unit: str) -> Any:
        inflow, outflow = (sum(m.flow[s] for s in streams) for streams in UNITS[unit])
        return inflow == outflow

    @m.Constraint(list(ASSAYS), list(UNITS))
    def metal_balance(m: pyo.ConcreteModel, metal: str, unit: str) -> Any:
        inflow, outflow = (sum(m.flow[s] * m.assay[metal, s] for s in streams) for streams in UNITS[unit])
        return inflow == outflow

    return m


def label(variable: Any) -> str:
    """The paper's names: F1 for flow[1], and C1A for assay[A,1]."""
    index = variable.index()
    return f"C{index[1]}{index[0]}" if isinstance(index, tuple) else f"F{index}"


def plant() -> Plant:
    """The linearised circuit, with a 2% sensor on offer for every flow and assay.

    It warns of two balances that the published point misses by more than rounding: zinc at the mixer, and copper
    at the third cell. The published designs come from that point all the same.
    """
    cost = {f"F{s}": METER_COSTS[s - 1] for s in STREAMS}
    cost |= {f"C{s}{metal}": ANALYSER_COSTS[metal][s - 1] for metal in ASSAYS for s in STREAMS}
    return linearise(process_model(), label=label, tolerance=ROUNDING, cost=cost, sigma="2%")
