"""Matrix inequalities and cones in models of any kind, on each solver and through a CBF file."""

import math
import pickle
from itertools import combinations, product

import clarabel
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_snd as snd
from benchmarks.loss import a_optimal_model
from pyomo_snd.solvers.conic.relaxation import Outcome, Relaxation
from tests import brute_force
from tests.plants import random_plant

SOLVERS = ("conic", "scip", "highs")


def largest_eigenvalue(matrix):
    model = pyo.ConcreteModel()
    model.t = pyo.Var()
    rows = range(len(matrix))
    model.above = snd.MatrixInequality([[model.t * int(i == j) - matrix[i][j] for j in rows] for i in rows])
    model.objective = pyo.Objective(expr=model.t)
    return model


def integer_program(seed):
    """Choose whole x to minimise the largest eigenvalue of Σ x_k A_k, plus a price; and its optimum by enumeration."""
    rng = np.random.default_rng(seed)
    parts = rng.normal(size=(4, 3, 3))
    parts, price = parts + parts.transpose(0, 2, 1), rng.normal(size=3)
    model = pyo.ConcreteModel()
    model.x, model.t = pyo.Var(range(3), domain=pyo.Integers, bounds=(-1, 2)), pyo.Var()
    total = [[parts[3, i, j] + sum(parts[k, i, j] * model.x[k] for k in range(3)) for j in range(3)] for i in range(3)]
    model.above = snd.MatrixInequality([[model.t * int(i == j) - total[i][j] for j in range(3)] for i in range(3)])
    model.objective = pyo.Objective(expr=model.t + sum(price[k] * model.x[k] for k in range(3)))
    points = product(range(-1, 3), repeat=3)
    return model, min(np.linalg.eigvalsh(np.tensordot([*x, 1], parts, 1))[-1] + price @ x for x in points)


def experiment_design(candidates, parameters, runs, seed=0):
    """An A-optimal design: choose the runs whose estimates have the least total variance. Also its objective."""
    rows = np.random.default_rng(seed).normal(size=(candidates, parameters))
    chosen = (rows[list(choice)] for choice in combinations(range(candidates), runs))
    return a_optimal_model(rows, runs), min(np.trace(np.linalg.inv(part.T @ part)) for part in chosen)


def with_constraint(rule, bounds=(None, None)):
    """Maximise x + y, with t = 2 at most."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.t = pyo.Var(bounds=bounds), pyo.Var(bounds=bounds), pyo.Var(bounds=(0, 2))
    model.curved = pyo.Constraint(expr=rule(model.x, model.y, model.t))
    model.objective = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
    return model


def solve_cbf(path, fixed=None):
    """The optimum of a CBF file's relaxation, and its integer variables, read from the format's definition alone."""
    blocks = {
        part[0]: [line.split() for line in part[1:]] for part in map(str.splitlines, path.read_text().split("\n\n"))
    }

    def entries(keyword):
        count, *lines = blocks.get(keyword, [[0]])
        assert int(count[0]) == len(lines) == len({tuple(line[:-1]) for line in lines})
        return [(*map(int, line[:-1]), float(line[-1])) for line in lines]

    size, (total, *domains) = int(blocks["VAR"][0][0]), blocks.get("CON", [[0, 0]])
    rows, cost = np.zeros((int(total[0]), size + 1)), np.zeros(size)
    matrices = [np.zeros((int(order), int(order), size + 1)) for (order,) in blocks.get("PSDCON", [0])[1:]]
    for j, value in entries("OBJACOORD"):
        cost[j] = value
    for i, j, value in [*entries("ACOORD"), *((i, size, value) for i, value in entries("BCOORD"))]:
        rows[i, j] = value
    for k, j, a, b, value in [*entries("HCOORD"), *((k, size, a, b, v) for k, a, b, v in entries("DCOORD"))]:
        assert a >= b
        matrices[k][a, b, j] = value * (1 if a == b else 2**0.5)
    parts = [np.eye(size + 1)[[j]] - value * np.eye(size + 1)[size] for j, value in (fixed or {}).items()]
    cones = [clarabel.ZeroConeT(1) for _ in parts]
    for domain, length in domains:
        part, rows = np.split(rows, [int(length)])
        if domain == "QR":
            part[:2] = np.array([[1, 1], [1, -1]]) @ part[:2] / 2**0.5
        parts.append(-part if domain == "L-" else part)
        kind = clarabel.ZeroConeT if domain == "L=" else clarabel.NonnegativeConeT
        cones.append((kind if domain[0] == "L" else clarabel.SecondOrderConeT)(len(part)))
    parts += [matrix[np.tril_indices(len(matrix))] for matrix in matrices]
    cones += [clarabel.PSDTriangleConeT(len(matrix)) for matrix in matrices]
    whole, sign, settings = np.vstack(parts), 1 if blocks["OBJSENSE"] == [["MIN"]] else -1, clarabel.DefaultSettings()
    settings.verbose = False
    data = sparse.csc_matrix((size, size)), sign * cost, sparse.csc_matrix(-whole[:, :-1]), whole[:, -1]
    value = sign * clarabel.DefaultSolver(*data, cones, settings).solve().obj_val
    assert (blocks["VER"], len(rows)) == ([["3"]], 0)
    return value + float(blocks.get("OBJBCOORD", [[0]])[0][0]), [int(j) for (j,) in blocks.get("INT", [0])[1:]]


@pytest.mark.parametrize("solver", [*SOLVERS, "auto"])
def test_a_matrix_inequality_gives_the_largest_eigenvalue(solver):
    result = snd.solve(largest_eigenvalue([[2, 1, 0], [1, 2, 1], [0, 1, 2]]), solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 + 2**0.5))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_an_integer_semidefinite_program_matches_enumeration(seed, solver):
    model, best = integer_program(seed)
    result = snd.solve(model, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=3e-6))
    assert snd.conic_bound(model) <= best + 1e-7


@pytest.mark.parametrize("seed", range(2))
def test_auto_proves_an_a_optimal_design_with_conic_and_the_heuristic_comes_near(seed):
    model, best = experiment_design(12, 3, 4, seed)
    result = snd.solve(model)
    assert (result.solver, result.status, result.objective) == ("conic", "optimal", pytest.approx(best, rel=1e-5))
    assert snd.solve(model, solver="conic-heuristic").objective == pytest.approx(best, rel=0.01)


def test_auto_leaves_to_scip_what_conic_cannot_honour_or_cuts_describe_well():
    model = largest_eigenvalue(np.diag([1.0, 2, 3, 4]))
    assert snd.solve(model).solver == "conic"
    model.s = pyo.Var(bounds=(0, 1))
    model.curved = pyo.Constraint(expr=pyo.exp(model.s) <= model.t)
    result = snd.solve(model)
    assert (result.solver, result.objective) == ("scip", pytest.approx(4))
    assert snd.solve(integer_program(0)[0]).solver == "scip"


def test_the_heuristic_can_run_as_published_without_a_start():
    result = snd.solve("ammonia/loss", solver="conic-heuristic", options={"start": False})
    assert result.bound <= result.objective == pytest.approx(3)
    with pytest.raises(snd.InputError, match="write True or False"):
        snd.solve("ammonia/loss", solver="conic-heuristic", options={"start": "no"})


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_impossible_matrix_inequality_is_infeasible(solver):
    model = largest_eigenvalue([[2, 1], [1, 2]])
    model.t.setub(2.9)
    assert snd.solve(model, solver=solver).status == "infeasible"
    assert snd.conic_bound(model) == math.inf
    model.t.fix(2.5)
    assert snd.solve(model, solver=solver).status == "infeasible"


def test_a_matrix_inequality_follows_its_parameters_and_can_be_copied_or_switched_off():
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(bounds=(0.5, None)), pyo.Param(initialize=2, mutable=True)
    model.square = snd.MatrixInequality(np.array([[model.x, model.p], [model.p, 1]], dtype=object))
    model.objective = pyo.Objective(expr=model.x)
    copy = pickle.loads(pickle.dumps(model.clone()))
    copy.p = 3
    assert [snd.conic_bound(m) for m in (model, copy)] == pytest.approx([4, 9])
    model.square.deactivate()
    assert snd.solve(model).objective == pytest.approx(0.5)


@pytest.mark.parametrize("matrix", [[[2, 1], [1, 2]], [[2, 1, 0], [1, 2, 0], [0, 0, 1]]])
def test_a_plain_solver_is_stopped_until_the_matrix_inequality_is_explicit(matrix):
    model, scip = largest_eigenvalue(matrix), pyo.SolverFactory("scip_direct")
    model.t.setub(10)
    with pytest.raises(snd.UnsupportedError, match="above is enforced by callbacks"):
        scip.solve(model)
    pyo.TransformationFactory("snd.explicit").apply_to(model)
    scip.solve(model := pickle.loads(pickle.dumps(model)), options={"display/verblevel": 0, "limits/gap": 1e-4})
    assert model.t.value == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (lambda x: [[x, 1], [2, x]], "must be symmetric"),
        (lambda x: [[x, 1], [1]], "must be square"),
        (lambda x: [[x * x]], "is not linear"),
        (lambda x: [[math.inf]], "not a finite number"),
        (lambda x: [[x >= 1]], "list of rows"),
        (lambda x: [["x"]], "list of rows"),
        (lambda x: [1, 2], "list of rows"),
        (lambda x: [], "at least one row"),
    ],
)
def test_a_bad_matrix_is_refused_with_the_reason(matrix, message):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    with pytest.raises(snd.InputError, match=message):
        snd.MatrixInequality(matrix(model.x))


CONES = {
    "ball": (lambda x, y, t: (x - 1) ** 2 + y**2 <= 8, 5),
    "tilted ellipse": (lambda x, y, t: x**2 + x * y + y**2 <= 3, 2),
    "paraboloid": (lambda x, y, t: 2 * t >= 2 * x**2 + 2 * y**2, 2),
    "parabola": (lambda x, y, t: y <= -(x**2) + 3 * x, 4),
    "cone": (lambda x, y, t: x**2 + y**2 <= 2 * t**2, 4),
    "rotated cone": (lambda x, y, t: (x + y) ** 2 + (x - y) ** 2 <= (t + 2) * (2 * t), 4),
    "norm": (lambda x, y, t: 2 * pyo.sqrt(2 * x**2 + 2 * y**2) <= t + 4, 3),
    "power": (lambda x, y, t: t + 1 >= (2 * x**2 + 2 * y**2 + 5) ** 0.5, 2),
    "absolute value": (lambda x, y, t: abs(x + y - 1) / 2 <= t, 5),
}


@pytest.mark.parametrize("name", CONES)
def test_a_users_cone_is_recognised(name, tmp_path):
    rule, best = CONES[name]
    model = with_constraint(rule)
    snd.export(model, tmp_path / "model.cbf")
    assert snd.conic_bound(model) == pytest.approx(best) == solve_cbf(tmp_path / "model.cbf")[0]
    for solver in ("conic", "highs"):
        result = snd.solve(model, solver=solver)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("solver", ["conic", "highs"])
def test_a_convex_objective_and_a_hyperbola_over_integers(solver):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.NonNegativeIntegers)
    model.hyperbola = pyo.Constraint(expr=model.x * model.y >= 11)
    model.objective = pyo.Objective(expr=(model.x - 1) ** 2 + 2 * model.y**2)
    best = min((x - 1) ** 2 + 2 * y**2 for x, y in product(range(12), repeat=2) if x * y >= 11)
    result = snd.solve(model, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, y, t: x**2 + y**2 >= 1,
        lambda x, y, t: x**2 + y**2 == 1,
        lambda x, y, t: x**2 + t**2 <= y**2,  # two cones, since y may be negative
        lambda x, y, t: x**2 <= t**2 + 1,
        lambda x, y, t: x * y <= 1,
        lambda x, y, t: pyo.sqrt(x**2 + y**2) >= t,
        lambda x, y, t: pyo.sqrt(x**2 - 1) <= t,
        lambda x, y, t: pyo.exp(x) <= t,
    ],
)
def test_what_is_not_a_cone_is_refused_by_name(rule, tmp_path):
    model = with_constraint(rule, bounds=(-3, 3))
    for use in (snd.conic_bound, lambda m: snd.solve(m, solver="conic"), lambda m: snd.export(m, tmp_path / "m.cbf")):
        with pytest.raises(snd.UnsupportedError, match="cannot honour curved"):
            use(model)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["cones", "matrix"])
def test_a_cbf_file_gives_the_loss_of_the_published_design(form, tmp_path):
    problem, path = snd.read_problem("evaporator/loss"), tmp_path / "evaporator.cbf"
    data = {key: part for key, part in vars(problem.loss).items() if part}
    model = snd.min_loss(problem.plant, **data, max_sensors=5, form=form, truncate=0.2)
    names = snd.export(model, path)
    published = [f"net.measured[{name}]" for name in ("F2", "F3", "F100", "F200", "T201")]
    value, integers = solve_cbf(path, {int(label[1:]): name in published for name, label in names.items()})
    assert value == pytest.approx(10.202878, rel=1e-3)
    assert sorted(f"v{j}" for j in integers) == sorted(names.values())


def test_a_cbf_file_holds_a_matrix_inequality_and_the_explicit_requirements(tmp_path):
    model, _ = integer_program(0)
    snd.export(model, tmp_path / "a.cbf")
    assert solve_cbf(tmp_path / "a.cbf") == (pytest.approx(snd.conic_bound(model), abs=1e-7), [1, 2, 3])
    plant = snd.read_problem("ammonia/loss").plant
    snd.export(snd.min_cost(plant, max_sigma={"F1": 0.8}), tmp_path / "b.cbf")
    assert solve_cbf(tmp_path / "b.cbf")[0] == pytest.approx(1 / 0.8**2, rel=1e-5)  # unit sensors in series


def test_a_cbf_file_refuses_a_requirement_without_algebra(tmp_path):
    class AtLeastTwo(snd.Requirement):
        def check(self, sensors):
            return len(sensors) >= 2

    model = snd.min_cost(snd.read_problem("ammonia/loss").plant)
    model.net.two = AtLeastTwo()
    with pytest.raises(snd.UnsupportedError, match=r"net\.two"):
        snd.export(model, tmp_path / "model.cbf")
    assert snd.solve(model, solver="conic").objective == 2


@pytest.mark.parametrize("seed", range(8))
def test_conic_finds_the_cheapest_precise_network(seed):
    plant = random_plant(seed)
    first, second = plant.names[2], plant.names[5]
    model = snd.min_cost(plant, max_sigma={first: 0.95}, max_residual_sigma={second: 4.5}, min_estimability={"S4": 1})
    costs = [
        brute_force.cost(plant, s)
        for s in brute_force.designs(plant)
        if brute_force.sigma(plant, s, first) <= 0.95
        and brute_force.residual_sigma(plant, s, second) <= 4.5
        and "S4" in brute_force.observable(plant, s)
    ]
    result = snd.solve(model, solver="conic")
    assert (result.status, result.objective) == (("optimal", min(costs)) if costs else ("infeasible", None))


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("solver", ["conic", "conic-heuristic"])
def test_a_failed_relaxation_prunes_nothing(monkeypatch, every, solver):
    solve, calls = Relaxation.solve, iter(range(10_000))
    monkeypatch.setattr(Relaxation, "solve", lambda *a: solve(*a) if next(calls) % every else Outcome("failed"))
    monkeypatch.setattr("pyomo_snd.formulations.loss.downward.solver.offer_designs", lambda run: None)
    result = snd.solve("ammonia/loss", solver=solver, options={"tolerance": 0} if solver != "conic" else {})
    assert result.details["failed_relaxations"] > 0
    assert result.bound <= result.objective == pytest.approx(3)
    assert result.status == "optimal" or solver != "conic"


def test_an_optimum_of_zero_over_integers_is_proved():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(-2, 2))
    model.definite = snd.MatrixInequality([[1, model.x[0] - model.x[1]], [model.x[0] - model.x[1], 0.5]])
    model.objective = pyo.Objective(expr=model.x[0] - model.x[1])
    result = snd.solve(model, solver="conic")
    assert (result.status, result.objective) == ("optimal", 0)
