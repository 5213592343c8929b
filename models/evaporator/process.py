"""The forced-circulation evaporator of Newell and Lee, as a nonlinear Pyomo model. README.md names the variables."""

import pyomo.environ as pyo
from pyomo.util.calc_var_value import calculate_variable_from_constraint

from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.process.linearise import Hessians, linearise, loss_hessians

INPUTS = {"F200": 217.739, "F1": 9.469}
"""The manipulated variables, at the economic optimum."""
DISTURBANCES = {"X1": 5.0, "T1": 40.0, "T200": 25.0}
HELD = {"X2": 35.5, "P100": 400.0}
SIGMA: dict[str, float | str] = {
    **dict.fromkeys(["F200", "F1", "F2", "F3", "F5", "F100"], "2%"),
    **dict.fromkeys(["T2", "T3", "T201"], 1.0),
    "P2": "2.5%",
}
"""The candidate sensors, and their standard deviations."""


def process_model() -> pyo.ConcreteModel:
    """The steady state and the operating cost, in $/h. The variables hold the optimal operating point."""
    m = pyo.ConcreteModel("evaporator")
    for name, nominal in (DISTURBANCES | INPUTS | HELD).items():
        m.add_component(name, pyo.Var(initialize=nominal))
    for name in DISTURBANCES | HELD:
        m.component(name).fix()
    for name in ("F2", "F3", "F4", "F5", "F100", "T2", "T3", "T201", "P2", "Q100", "Q200"):
        m.add_component(name, pyo.Var(initialize=1.0))
    m.T100 = pyo.Expression(expr=0.1538 * m.P100 + 90)

    m.solute = pyo.Constraint(expr=m.F1 * m.X1 == m.F2 * m.X2)
    m.liquid = pyo.Constraint(expr=m.F1 == m.F2 + m.F4)
    m.vapour = pyo.Constraint(expr=m.F4 == m.F5)
    m.condensation = pyo.Constraint(expr=m.F5 == m.Q200 / 38.5)
    m.condenser = pyo.Constraint(expr=m.Q200 == 6.84 * (m.T3 - m.T200) / (1 + 6.84 / (0.14 * m.F200)))
    m.cooling_water = pyo.Constraint(expr=m.T201 == m.T200 + m.Q200 / (0.07 * m.F200))
    m.dew_point = pyo.Constraint(expr=m.T3 == 0.507 * m.P2 + 55)
    m.boiling_point = pyo.Constraint(expr=m.T2 == 0.5616 * m.P2 + 0.3126 * m.X2 + 48.43)
    m.evaporation = pyo.Constraint(expr=m.F4 == (m.Q100 - 0.07 * m.F1 * (m.T2 - m.T1)) / 38.5)
    m.heater = pyo.Constraint(expr=m.Q100 == 0.16 * (m.F1 + m.F3) * (m.T100 - m.T2))
    m.steam = pyo.Constraint(expr=m.F100 == m.Q100 / 36.6)
    m.cost = pyo.Objective(expr=600 * m.F100 + 0.6 * m.F200 + 1.009 * (m.F2 + m.F3) + 0.2 * m.F1 - 4800 * m.F2)

    # In this order each equation has one new unknown, so the steady state needs no solver.
    unknowns = m.F2, m.F4, m.F5, m.Q200, m.T3, m.T201, m.P2, m.T2, m.Q100, m.F3, m.F100
    for unknown, equation in zip(unknowns, m.component_objects(pyo.Constraint), strict=True):
        calculate_variable_from_constraint(unknown, equation)
    return m


def plant() -> Plant:
    """The linearised evaporator with its ten candidate sensors, each of cost 1."""
    return linearise(process_model(), varying=DISTURBANCES, candidates=SIGMA, sigma=SIGMA, cost=1)


def hessians() -> Hessians:
    """Juu and Jud of the operating cost."""
    return loss_hessians(process_model(), INPUTS, DISTURBANCES)
