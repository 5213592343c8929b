"""The check of one design, the cross-check between runs, the profile and the journal's keys, without processes."""

import math
from dataclasses import field, make_dataclass, replace
from functools import partial

import pytest

import pyomo_snd as snd
from pyomo_snd.studies.compare.check import check
from pyomo_snd.studies.compare.comparison import ComparedRun, Comparison, cross_checked
from pyomo_snd.studies.compare.formulations import NAMED
from pyomo_snd.studies.compare.journal import Journal

PUBLISHED = {f"net.measured[{stream}]": 1.0 for stream in ("S1", "S5", "S7", "S8")}


def case4(**changes):
    return snd.build_model(replace(snd.read_problem("ammonia/case4"), **changes))


def run(solver, problem="p", **fields):
    return ComparedRun(solver=solver, used=solver, problem=problem, formulation="default", **fields)


def test_the_check_prices_a_good_design_and_names_the_fault_of_a_bad_one():
    assert check(case4(), PUBLISHED).objective == 7500
    with pytest.raises(snd.SndError, match="reliability"):
        check(case4(), PUBLISHED | {"net.measured[S8]": 0.0})
    with pytest.raises(snd.SndError, match="whole number"):
        check(case4(), PUBLISHED | {"net.measured[S2]": 0.4})
    with pytest.raises(snd.SndError, match="budget"):
        check(case4(budget=7499), PUBLISHED)


def test_the_check_computes_a_metric_whatever_the_solver_says_of_it():
    plant = snd.Plant([snd.Stream("in", None, "U", reliability=0.9), snd.Stream("out", "U", None, reliability=0.8)])
    values = {"net.measured[in]": 1, "net.measured[out]": 1, "net.reliability.level": 0.5}
    assert check(snd.max_reliability(plant), values).objective == pytest.approx(1 - 0.1 * 0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_run_disagrees_only_when_a_design_refutes_its_claim(sign):
    def claiming(name, status, objective, bound):
        objective, bound = (None if number is None else sign * number for number in (objective, bound))
        return run(name, status=status, objective=objective, bound=bound, maximised=sign < 0)

    runs = [
        claiming("right", "optimal", 10, 10),
        claiming("rounded", "optimal", 10.000001, 10.000001),
        claiming("unfinished", "feasible", 12, 8),
        claiming("wrong optimum", "optimal", 11, 11),
        claiming("wrong bound", "no_solution", None, 10.5),
        claiming("wrong infeasible", "infeasible", None, None),
        run("other problem", problem="q", status="infeasible"),
    ]
    refuted = [one.solver for one in cross_checked(runs) if one.disagrees]
    assert refuted == ["wrong optimum", "wrong bound", "wrong infeasible"]


def test_the_profile_divides_by_the_quickest_proof_of_each_problem():
    runs = (
        run("a", "p", status="optimal", seconds=1.0),
        run("b", "p", status="optimal", seconds=4.0),
        run("a", "q", status="feasible", seconds=0.5),
        run("b", "q", status="infeasible", seconds=3.0),
    )
    assert Comparison(runs, {}).profile() == {"a": [1, math.inf], "b": [4, 1]}


def test_a_journal_key_follows_the_content_of_a_problem_a_model_or_a_function(tmp_path):
    def problem(cost):
        return snd.Problem(snd.Plant([snd.Stream("in", None, "U", cost=cost), snd.Stream("out", "U", None, cost=1)]))

    def with_floor(floor):
        return case4(min_reliability={"S1": floor})

    key = Journal(tmp_path / "journal").key
    for make in (problem, with_floor, lambda n: partial(problem, n), lambda n: lambda: problem(n)):
        assert key(make(0.5)) == key(make(0.5)) != key(make(0.75))
    assert key(lambda: problem(1)) != key(lambda: problem(2))


def test_a_field_added_later_changes_a_journal_key_only_when_it_is_used(tmp_path):
    added = [("spares", int, 0), ("tags", dict, field(default_factory=dict))]
    later = make_dataclass("Stream", added, bases=(snd.Stream,), frozen=True)
    later.__module__ = snd.Stream.__module__
    key = Journal(tmp_path / "journal").key
    assert key(later("S1", cost=3)) == key(snd.Stream("S1", cost=3))
    assert len({key(later("S1", **given)) for given in ({}, {"spares": 1}, {"spares": 2}, {"tags": {"a": 1}})}) == 4


@pytest.mark.parametrize(
    ("name", "argument"),
    [("matrix", {"form": "matrix"}), ("truncated", {"truncate": True}), ("full-rank", {"low_rank": False})],
)
def test_a_named_formulation_of_the_loss_is_the_same_as_its_argument(name, argument):
    def settings(**arguments):
        model = snd.min_cost(snd.read_problem("ammonia/loss").plant)
        model.net.loss = snd.AverageLoss(variables=model.net.plant.names[:1], weights=[[1]], **arguments)
        if not arguments:
            NAMED[name](model)
        return {key: part for key, part in vars(model.net.loss).items() if isinstance(part, str | float | bool)}

    assert settings() == settings(**argument)


def test_a_formulation_of_the_failure_rate_applies_only_to_a_model_with_one():
    NAMED["lazy"](model := snd.build_model(snd.read_problem("madron/failure_rate")))
    assert model.net.failure_rate.formulation == "lazy"
    with pytest.raises(snd.UnsupportedError, match="failure rate"):
        NAMED["lazy"](case4())
