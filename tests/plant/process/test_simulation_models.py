"""Process models as a simulation leaves them: inputs fixed, with ports, switches and any of Pyomo's functions."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.network import Arc, Port

import pyomo_snd as snd

pytestmark = pytest.mark.filterwarnings("error::pyomo_snd.errors.InputWarning")


def curve(function, at):
    m = pyo.ConcreteModel()
    m.x, m.y, m.two = pyo.Var(initialize=at), pyo.Var(), pyo.Param(initialize=2, mutable=True)
    m.y.value = pyo.value(function(m, m.x))
    m.law = pyo.Constraint(expr=m.y == function(m, m.x))
    return m


def slope(m):
    by_x, by_y = snd.linearise(m).balances.matrix[0]
    return -by_x / by_y


def fewest(plant):
    return snd.solve(snd.min_cost(plant, min_estimability=1)).objective


def mixer():
    m = pyo.ConcreteModel()
    m.a, m.b, m.mixed = pyo.Var(initialize=1), pyo.Var(initialize=2), pyo.Var(initialize=3)
    m.balance = pyo.Constraint(expr=m.mixed == m.a + m.b)
    return m


@pytest.mark.parametrize(
    "name",
    [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "acosh",
        "atanh",
        "floor",
        "ceil",
    ],
)
def test_every_intrinsic_function_has_the_derivatives_of_finite_differences(name):
    function, at, step = getattr(pyo, name), 0.7 if name == "acosh" else 0.3, 1e-4
    below, level, above = (function(2 * (at + shift)) for shift in (-step, 0, step))
    m = curve(lambda m, x: x + function(m.two * x) + function(m.two * at), at)
    assert slope(m) == pytest.approx(1 + (above - below) / (2 * step), rel=1e-6)
    m.cost = pyo.Objective(expr=m.y + 100 * (m.x - at) ** 2 - slope(m) * m.x)
    assert snd.loss_hessians(m, [m.x])["Juu"][0, 0] == pytest.approx(200 + (above - 2 * level + below) / step**2)


def test_a_saturated_tanh_does_not_overflow():
    assert slope(curve(lambda m, x: x + pyo.tanh(1e4 * x), 1)) == 1


@pytest.mark.parametrize(
    ("function", "at", "expected"),
    [
        (lambda m, x: pyo.Expr_if(x >= 1, x**2, 3 * x), 2, 4),
        (lambda m, x: pyo.Expr_if(x >= 1, x**2, 3 * x), 0.5, 3),
        (lambda m, x: pyo.Expr_if(pyo.inequality(0, x, 1), x, pyo.Expr_if(x <= 0, 0, 5 * pyo.sinh(x - 2))), 2, 5),
        (lambda m, x: pyo.Expr_if(m.two >= 2, 7 * x, x), 1, 7),
        (lambda m, x: x + pyo.Expr_if(x >= 0, x**2, -(x**2)), 0, 1),
    ],
)
def test_expr_if_gives_the_branch_in_force(function, at, expected):
    assert slope(curve(function, at)) == pytest.approx(expected)


def test_the_other_branch_may_be_undefined():
    m = curve(lambda m, x: 2 * x, -1)
    m.law.set_value(m.y == pyo.Expr_if(m.x >= 0, pyo.log(m.x), 2 * m.x))
    assert slope(m) == 2


@pytest.mark.parametrize("otherwise", [0, 1])
def test_a_kink_or_a_jump_is_refused(otherwise):
    with pytest.raises(snd.InputError, match=r"law cannot be differentiated .* Expr_if switches"):
        slope(curve(lambda m, x: pyo.Expr_if(x >= 0, x, otherwise), 0))


def test_a_model_with_every_input_fixed_says_how_to_vary_them():
    m = mixer()
    m.a.fix()
    m.b.fix()
    with pytest.warns(snd.InputWarning, match=r"nothing varies .* those of a, b .* varying='all'"):
        snd.linearise(m, cost=1)
    assert fewest(snd.linearise(m, varying="all", cost=1)) == 2
    assert snd.linearise(m, varying="all", held=m.b).names == ("a", "mixed")
    assert m.a.fixed and m.b.fixed


def test_a_flow_that_a_solver_left_at_nearly_zero_is_no_fault_and_stays_in_its_balance():
    m = mixer()
    m.leak = pyo.Var(initialize=1e-24)
    m.balance.set_value(m.mixed + m.leak == m.a + m.b)
    m.closed = pyo.Constraint(expr=m.leak == 0)
    assert abs(snd.linearise(m).balances.matrix).tolist() == [[1, 1, 1, 1], [0, 0, 0, 1]]
    m.leak.value = 1e-6
    with pytest.warns(snd.InputWarning, match="does not satisfy closed"):
        snd.linearise(m)


def test_ports_stand_for_their_members_and_outlets_are_streams():
    m = pyo.ConcreteModel()
    m.tee, m.tank = pyo.Block(), pyo.Block()
    m.tee.feed, m.tee.share = pyo.Var("AB", initialize={"A": 10, "B": 20}), pyo.Param(initialize=0.25, mutable=True)
    m.tee.feed.fix()
    m.tee.top = pyo.Expression("AB", rule=lambda tee, part: tee.share * tee.feed[part])
    m.tee.inlet, m.tee.outlet = Port(initialize={"flow": m.tee.feed}), Port(initialize={"flow": m.tee.top})
    m.tee.drain = Port(initialize={"total": 0.75 * (m.tee.feed["A"] + m.tee.feed["B"]), "constant": 2 * m.tee.share})
    m.tank.feed = pyo.Var("AB", initialize={"A": 2.5, "B": 5})
    m.tank.inlet = Port(initialize={"flow": m.tank.feed})
    m.pipe = Arc(source=m.tee.outlet, destination=m.tank.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    before = len(list(m.component_objects()))
    costs = {m.tee.outlet: 5, "tee.top[A]": 2, "tee.drain.total": 1}
    plant = snd.linearise(m, varying=m.tee.inlet, candidates=iter([m.tee.outlet, "tee.drain"]), cost=costs)
    assert [(stream.name, stream.flow) for stream in plant.streams[4:]] == [
        ("tee.top[A]", 2.5),
        ("tee.top[B]", 5),
        ("tee.drain.total", 22.5),
    ]
    assert fewest(plant) == 3
    assert len(list(m.component_objects())) == before


def test_an_expression_with_sensor_data_is_a_stream():
    m = mixer()
    m.ratio = pyo.Expression(expr=m.a / m.b)
    assert snd.linearise(m, cost=1).names == ("a", "b", "mixed")
    plant = snd.linearise(m, cost={"ratio": 1, "mixed": 2, "a": 9, "b": 9}, indicators=True)
    assert plant.balances.matrix[1].tolist() == [-0.5, 0.25, 0, 1]
    assert fewest(plant) == 3
    with pytest.raises(snd.InputError, match="held: ratio is an expression"):
        snd.linearise(m, held=m.ratio)


@pytest.mark.parametrize(("scheme", "options"), [("finite_difference", {}), ("collocation", {"ncp": 2})])
def test_a_discretised_tank_is_determined_by_its_first_level_and_its_feeds(scheme, options):
    m = pyo.ConcreteModel()
    m.time = ContinuousSet(bounds=(0, 1))
    m.level, m.feed = pyo.Var(m.time, initialize=4), pyo.Var(m.time, initialize=2)
    m.rise = DerivativeVar(m.level, initialize=1e-24)
    m.balance = pyo.Constraint(m.time, rule=lambda m, t: m.rise[t] == m.feed[t] - pyo.sqrt(m.level[t]))
    with pytest.raises(snd.InputError, match="not yet algebra"):
        snd.linearise(m)
    pyo.TransformationFactory(f"dae.{scheme}").apply_to(m, nfe=3, **options)
    plant = snd.linearise(m, candidates=[m.level, "feed"], cost=1)
    assert np.linalg.matrix_rank(plant.balances.matrix) == 2 * len(m.time) - 1
    assert fewest(plant) == len(m.time) + 1


def test_units_of_measurement_are_constants():
    pytest.importorskip("pint")
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1, units=pyo.units.kg), pyo.Var(initialize=1000, units=pyo.units.g)
    m.law = pyo.Constraint(expr=m.y == pyo.units.convert(m.x, pyo.units.g))
    assert slope(m) == pytest.approx(1000)
