"""Plants and Hessians from nonlinear models, against hand calculations and the linear files."""

from dataclasses import replace
from io import StringIO

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.network import Arc, Port
from pyomo_snd.models.evaporator import process as evaporator
from pyomo_snd.models.flotation import process as flotation

import pyomo_snd as snd

pytestmark = pytest.mark.filterwarnings("error::pyomo_snd.errors.InputWarning")


def product(sense=pyo.minimize, parameter=False):
    """x = u·d and J = (x − 6)² + (u − 3)², least at u = 3 for d = 2. Juu = 2d² + 2 = 10, Jud = 4ud − 12 = 12."""
    m = pyo.ConcreteModel()
    m.u, m.x = pyo.Var(initialize=3), pyo.Var(initialize=6)
    m.d = pyo.Param(initialize=2, mutable=True) if parameter else pyo.Var(initialize=2)
    if not parameter:
        m.d.fix()
    m.law = pyo.Constraint(expr=m.x == m.u * m.d)
    m.cost = pyo.Objective(expr=int(sense) * ((m.x - 6) ** 2 + (m.u - 3) ** 2), sense=sense)
    return m


def test_the_nonlinear_evaporator_gives_the_published_design_and_the_files_hessians():
    hessians, problem = evaporator.hessians(), snd.read_problem("evaporator/loss")
    assert pyo.value(evaporator.process_model().cost) == pytest.approx(-582.233, abs=1e-3)
    assert hessians["Juu"] == pytest.approx(np.array(problem.loss.Juu), rel=1e-4)
    assert hessians["Jud"] == pytest.approx(np.array(problem.loss.Jud), rel=1e-4)
    result = snd.solve(snd.min_loss(evaporator.plant(), **hessians, max_sensors=5, min_estimability=1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(10.2029, abs=1e-4))
    assert set(result.design.sensors) == set(snd.solve(problem).design.sensors) == {"F2", "F3", "F100", "F200", "T201"}


@pytest.mark.parametrize(("case", "cost"), [("mfp1", 1448), ("mfp2", 2118), ("mfp3", 2968)])
def test_the_bilinear_flotation_model_gives_the_designs_of_the_linear_files(case, cost):
    problem = snd.read_problem(f"flotation/{case}")
    with pytest.warns(snd.InputWarning, match=r"metal_balance\[B,mixer\] \(off by 17.7%\)"):
        plant = flotation.plant()
    result = snd.solve(replace(problem, plant=plant))
    assert (result.objective, result.design.sensors) == (cost, snd.solve(problem).design.sensors)


@pytest.mark.parametrize("parameter", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_derivatives_are_those_found_by_hand_and_the_model_is_untouched(sense, parameter):
    m, before, after = product(sense, parameter), StringIO(), StringIO()
    m.pprint(before)
    plant, found = snd.linearise(m, varying=m.d), snd.loss_hessians(m, m.u, ["d"])
    m.pprint(after)
    assert (plant.names, plant.balances.matrix.tolist()) == (("u", "x", "d"), [[-2, 1, -3]])
    assert (found["inputs"], found["disturbances"]) == (["u"], ["d"])
    assert (found["Juu"].item(), found["Jud"].item()) == pytest.approx((10, 12))
    assert before.getvalue() == after.getvalue()


@pytest.mark.parametrize("units", [1, 1e-9, 1e9])
def test_the_curvature_of_the_equations_counts_in_any_units_and_with_a_repeated_equation(units):
    """x = exp(u·d) and J = x − u, least at u = 0 for d = 1. Juu = d² = 1 and Jud = 1, though J is linear."""
    m = pyo.ConcreteModel()
    m.u, m.d, m.x = pyo.Var(initialize=0), pyo.Var(initialize=1), pyo.Var(initialize=units)
    m.law = pyo.Constraint(expr=pyo.log(m.x / units) == m.u * m.d)
    m.again = pyo.Constraint(expr=m.x == units * pyo.exp(m.u * m.d))
    m.cost = pyo.Objective(expr=m.x / units - m.u)
    found = snd.loss_hessians(m, ["u"], ["d"])
    assert (found["Juu"].item(), found["Jud"].item()) == pytest.approx((1, 1))


def test_a_fixed_variable_is_a_constant_unless_it_is_said_to_vary():
    assert snd.linearise(product()).names == ("u", "x")
    with pytest.raises(snd.InputError, match=r"sigma: d is constant .* varying"):
        snd.linearise(product(), sigma={"d": 1})


def test_indexed_variables_in_blocks_take_sensor_data_whole_or_by_member():
    m = pyo.ConcreteModel()
    m.tee = pyo.Block()
    m.tee.flow = flow = pyo.Var(["in", "a", "b"], initialize={"in": 10, "a": 4, "b": 6})
    m.tee.balance = pyo.Constraint(expr=flow["in"] == flow["a"] + flow["b"])
    m.off = pyo.Constraint(expr=flow["a"] == 0)
    m.off.deactivate()
    plant = snd.linearise(
        m, cost={"tee.flow[a]": 7, "tee.flow": 2}, sigma="10%", candidates=[flow["a"]], installed=["tee.flow[in]"]
    )
    found = [(s.name, s.cost, s.sigma, s.status) for s in plant.streams]
    assert found == [
        ("tee.flow[in]", 2, 1, "installed"),
        ("tee.flow[a]", 7, pytest.approx(0.4), "candidate"),
        ("tee.flow[b]", 2, None, "forbidden"),
    ]
    assert plant.balances.labels == ("tee.balance",)


def test_an_active_inequality_is_named_and_counts_once_it_is_held():
    """With y = u held, J = (x − 6)² + (u − 3)² + (y − 3)² gains 2 in Juu."""
    m = product()
    m.y = pyo.Var(initialize=3)
    m.cap = pyo.Constraint(expr=m.y <= m.u)
    m.cost.expr += (m.y - 3) ** 2
    with pytest.raises(snd.InputError, match=r"do not determine y .* name 1 more.* at its limit: cap"):
        snd.loss_hessians(m, ["u"], ["d"])
    with pytest.warns(snd.InputWarning, match="cap is at its limit"):
        snd.loss_hessians(m, ["u", "y"], ["d"])
    assert snd.loss_hessians(m, ["u"], ["d"], held=[m.cap])["Juu"].item() == pytest.approx(12)
    assert snd.linearise(m, held="cap").balances.labels == ("law", "cap")
    m.cap.deactivate()
    assert snd.loss_hessians(m, ["u"], ["d"], held=["y"])["Juu"].item() == pytest.approx(10)


def test_a_point_off_an_equation_or_off_the_optimum_is_warned_of():
    m = product()
    m.x = 6.6
    with pytest.warns(snd.InputWarning, match=r"does not satisfy law \(off by 9.09%\)"):
        snd.linearise(m)
    m.u = 3.3
    with pytest.warns(snd.InputWarning, match=r"not optimal.* u by about 0\.3"):
        snd.loss_hessians(m, ["u"], ["d"])
    m.cost.sense = pyo.maximize
    with pytest.warns(snd.InputWarning, match="not positive definite"):
        snd.loss_hessians(m, ["u"], ["d"])


def test_a_singular_jacobian_names_the_equation_and_the_variable():
    m = product()
    m.y = pyo.Var(initialize=0)
    m.flat = pyo.Constraint(expr=m.y**2 == 0)
    with pytest.warns(snd.InputWarning, match="every derivative of flat is zero"):
        snd.linearise(m)
    with pytest.raises(snd.InputError, match="do not determine y"):
        snd.loss_hessians(m, ["u"], ["d"])


def test_equations_that_are_dependent_but_for_rounding_are_warned_of():
    m = product()
    m.nearly = pyo.Constraint(expr=m.x == 2.0000001 * m.u)
    with pytest.warns(snd.InputWarning, match="law, nearly are nearly dependent|nothing varies") as caught:
        snd.linearise(m)
    assert "nearly dependent" in str(caught[0].message)


def with_an_arc(m):
    m.one, m.other = Port(initialize={"f": m.u}), Port(initialize={"f": m.x})
    m.pipe = Arc(source=m.one, destination=m.other)


@pytest.mark.parametrize(
    ("change", "inputs", "cause"),
    [
        (None, ["u", "x"], "tie d to the other inputs .* 2 degrees of freedom, not 3"),
        (None, ["uu"], "nothing named 'uu'; did you mean 'u'"),
        (None, ["u u["], "nothing named"),
        (None, ["d"], "once"),
        (None, ["law"], "law cannot vary"),
        (lambda m: m.x.set_value(None), ["u"], "no value for x"),
        (lambda m: m.d.set_value(None), ["u"], "no value for d"),
        (lambda m: setattr(m.u, "domain", pyo.Integers), ["u"], "u must be continuous"),
        (lambda m: m.cost.deactivate(), ["u"], "one active objective"),
        (lambda m: m.law.deactivate(), ["u"], "no active equality"),
        (lambda m: m.law.set_value(m.x == 6 + pyo.sqrt(m.u - 3)), ["u"], "law cannot be differentiated"),
        (lambda m: m.law.set_value(m.x == pyo.floor(2 * m.u)), ["u"], "law cannot be differentiated"),
        (with_an_arc, ["u"], r"pipe \(Arc\) is not yet algebra"),
    ],
)
def test_a_wrong_model_is_refused_by_name(change, inputs, cause):
    m = product()
    if change:
        change(m)
    with pytest.raises(snd.InputError, match=cause):
        snd.loss_hessians(m, inputs, ["d"])
