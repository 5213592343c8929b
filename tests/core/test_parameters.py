"""Limits as Pyomo parameters, expressions and rules. The optima come from listing the 32 designs of the plant."""

import pickle

import pyomo.environ as pyo
import pytest

import pyomo_snd as snd
from tests.plants import drum_plant


def observed(kind=pyo.ConcreteModel):
    m = kind()
    m.net = snd.SensorNetwork(drum_plant())
    m.net.seen = snd.MinEstimability(1)
    m.objective = pyo.Objective(expr=m.net.cost)
    return m


def cost(model, solver="auto"):
    return snd.solve(model, solver=solver).objective


FORMS = {
    "mapping": lambda m: snd.MinEstimability({"vapour": m.degree["vapour"]}),
    "indexed": lambda m: snd.MinEstimability(m.degree),
    "expression": lambda m: snd.MinEstimability({"vapour": 2 * m.degree["vapour"] - m.degree["vapour"], "top": 1}),
    "rule": lambda m: snd.MinEstimability(rule=lambda net, s: m.degree[s] if s == "vapour" else pyo.Constraint.Skip),
    "rule on a set": lambda m: snd.MinEstimability(["vapour"], rule=lambda net, s: m.degree[s]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_changed_parameter_counts_at_the_next_solve_and_copies_have_their_own(form):
    m = observed()
    m.degree = pyo.Param(["vapour"], initialize=1, mutable=True)
    m.net.redundant = FORMS[form](m)
    assert cost(m) == 9
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        copy.degree["vapour"] = 2
        assert pyo.value(copy.net.redundant.limit["vapour"]) == 2
        assert (cost(copy), cost(copy, "highs-explicit"), cost(m)) == (15, 15, 9)
        copy.net.redundant.limit["vapour"] = 1
        assert cost(copy) == 9


def test_a_member_that_a_sparse_parameter_gains_is_a_limit():
    m = observed()
    m.degree = pyo.Param(m.net.streams, mutable=True)
    m.net.redundant = snd.MinEstimability(m.degree)
    assert cost(m) == 9
    m.degree["vapour"] = 2
    assert cost(m) == 15


def test_a_parameter_may_hold_a_percentage():
    m = observed()
    m.sigma = pyo.Param(initialize="1.5%", within=pyo.Any, mutable=True)
    m.net.precise = snd.MaxSigma({"feed": m.sigma})
    assert m.net.precise.current_limits()[1].tolist() == [1.5]


@pytest.mark.parametrize("mutable", [False, True])
@pytest.mark.parametrize("on_the_network", [False, True])
@pytest.mark.parametrize("form", ["indexed", "rule", "scalar"])
def test_each_instance_of_an_abstract_model_has_its_own_limits(form, on_the_network, mutable):
    m = observed(pyo.AbstractModel)
    m.critical = pyo.Set()
    m.degree, m.one = pyo.Param(m.critical, mutable=mutable), pyo.Param(mutable=mutable)
    given = {
        "indexed": {"limits": m.degree},
        "rule": {"limits": m.critical, "rule": lambda block, s: block.model().degree[s]},
        "scalar": {"limits": {"vapour": m.one}},
    }
    (m.net if on_the_network else m).redundant = snd.MinEstimability(**given[form], network=m.net)
    for degree, optimum in ((2, 15), (1, 9)):
        data = {"critical": {None: ["vapour"]}, "degree": {"vapour": degree}, "one": {None: degree}}
        instance = m.create_instance({None: data})
        assert pyo.value((instance.net if on_the_network else instance).redundant.limit["vapour"]) == degree
        assert cost(instance) == optimum


@pytest.mark.parametrize(("key", "enough", "too_little"), [("budget", 9, 8), ("max_sensors", 3, 2)])
def test_a_builder_takes_a_parameter_as_a_budget(key, enough, too_little):
    limit = pyo.Param(initialize=enough, mutable=True)
    model = snd.min_cost(drum_plant(), min_estimability=1, **{key: limit})
    assert cost(model) == 9
    limit.set_value(too_little)
    result = snd.solve(model)
    assert result.status == "infeasible"
    assert {"budget": "budget", "max_sensors": "number of sensors"}[key] in str(snd.diagnose(model))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (lambda m: m.free + 1, "limit of vapour in net.redundant depends on the variable free"),
        (lambda m: m.empty, "limit of vapour in net.redundant has no value"),
        (lambda m: 2 * m.empty, "limit of vapour in net.redundant has no value"),
        (lambda m: m.zero + 0.5, "vapour in redundant is 0.5; write a whole number"),
        (lambda m: 1 / m.zero, "limit of vapour in net.redundant cannot be computed"),
        (lambda m: None, "rule of net.redundant returned None for vapour"),
    ],
)
def test_a_limit_that_is_no_number_is_refused_by_name(limit, message):
    m = observed()
    m.free, m.empty, m.zero = pyo.Var(initialize=1), pyo.Param(mutable=True), pyo.Param(initialize=0, mutable=True)
    with pytest.raises(snd.InputError, match=message):
        m.net.redundant = snd.MinEstimability(["vapour"], rule=lambda net, s: limit(m))
        snd.solve(m)
