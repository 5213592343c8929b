"""Comparisons from end to end. Each run starts a process, so they are few, and shared between tests."""

import csv
import ctypes
import json
import math
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from xml.etree import ElementTree

import psutil
import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import pyomo_snd as snd
from pyomo_snd.cli.app import app

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


class Refusing(Executor):
    """Counts what is submitted, and fails it as a cluster does that has lost its workers."""

    submitted = 0

    def submit(self, function, /, *arguments):
        self.submitted += 1
        future = Future()
        future.set_exception(ConnectionError("no workers"))
        return future


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    reports = [word for suffix in ("csv", "json", "svg") for word in ("--report", str(folder / f"runs.{suffix}"))]
    solvers = ["--solvers", "level,pyomo:highs,scip_direct,trees", "--option", "level:switch=5"]
    words = ["compare", "ammonia/case4", *solvers, "--journal", str(folder / "journal"), *reports]
    result = CliRunner().invoke(app, [*words, "--json"])
    assert result.exit_code == 0, result.output
    return folder, words, json.loads(result.stdout)


def test_our_solvers_and_pyomos_prove_the_published_optimum_and_a_refusal_is_a_row(command):
    *solved, refused = command[2]["runs"]
    assert [(run["problem"], run["status"], run["objective"]) for run in solved] == [
        ("ammonia/case4", "optimal", 7500)
    ] * 3
    assert all(run["cost"] == 7500 and run["peak_memory"] > 10 and run["seconds"] > 0 for run in solved)
    assert (refused["solver"], refused["status"], refused["stopped"]) == ("trees", "no_solution", "unsupported")
    assert command[2]["disagreements"] == []


def test_the_reports_hold_the_runs_the_versions_and_the_hardware(command):
    folder, _, printed = command
    assert json.loads((folder / "runs.json").read_text()) == printed
    assert {"python", "pyomo", "pyscipopt", "highspy"} <= printed["versions"].keys() and "cores" in printed["hardware"]
    rows = list(csv.DictReader((folder / "runs.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["objective"] for row in rows] == ["7500", "7500", "7500", ""]
    assert "pyomo:highs" in "".join(ElementTree.parse(folder / "runs.svg").getroot().itertext())


def test_a_rerun_takes_finished_runs_from_the_journal_even_after_a_torn_line(command, tmp_path):
    folder, _, printed = command
    journal = tmp_path / "journal"
    journal.write_text((folder / "journal").read_text()[:-20])
    solvers = {"level": {"options": {"switch": 5}}, "pyomo:highs": {}, "scip_direct": {}}
    again = snd.compare("ammonia/case4", solvers, journal=journal, executor=(executor := Refusing()))
    assert executor.submitted == 1
    assert [run.seconds for run in again.runs[:2]] == [run["seconds"] for run in printed["runs"][:2]]
    assert (again.runs[2].stopped, again.runs[2].status) == ("error", "no_solution")
    snd.compare("ammonia/case4", solvers, time_limit=61, journal=journal, executor=(executor := Refusing()))
    assert executor.submitted == 3


def test_the_table_has_a_row_for_each_run(command):
    words = [word.replace(",trees", "") for word in command[1][:8]]
    lines = CliRunner().invoke(app, words).stdout.splitlines()
    assert sum("ammonia/case4" in line and "optimal" in line and "7500" in line for line in lines) == 3


@posix_only
def test_a_crash_a_hang_an_error_and_a_glutton_are_one_row_each_and_leave_no_process(tmp_path):
    def crash():
        print("free(): invalid pointer", file=sys.stderr, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

    def hang():
        helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        (tmp_path / "pids").write_text(f"{os.getpid()} {helper.pid}")
        ctypes.PyDLL(None).sleep(60)  # holds the interpreter lock, as a stuck solver does

    def glutton():
        held = b"x" * 300_000_000
        time.sleep(60)
        return held

    def error():
        return 1 / 0

    runs = snd.compare([crash, hang, glutton, error], "level", time_limit=1, memory_limit=200, workers=2).runs
    assert [run.stopped for run in runs] == ["crashed", "hung", "memory_limit", "error"]
    assert "invalid pointer" in runs[0].message and "ZeroDivisionError" in runs[3].message
    assert runs[2].peak_memory > 200
    assert all(map(has_ended, (tmp_path / "pids").read_text().split()))


def has_ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_wrong_explicit_form_fails_the_check_and_a_too_tight_one_disagrees():

    class NeedsS2(snd.Requirement):
        also = None

        def check(self, sensors):
            return "S2" in sensors

        def explicit(self, block):
            q = self.network.measured
            block.rule = pyo.Constraint(expr=q["S2"] + q[self.also] >= 2 if self.also else q["S2"] >= 0)

    model = snd.min_cost(snd.Plant([snd.Stream("S1", None, "U", cost=1), snd.Stream("S2", "U", None, cost=2)]))
    model.net.needs = NeedsS2()
    formulations = {"loose": lambda model: None, "tight": lambda model: setattr(model.net.needs, "also", "S1")}
    comparison = snd.compare({"toy": model}, ["inverted", "pyomo:highs"], formulations)
    right, _, loose, tight = comparison.runs
    assert (right.objective, right.disagrees, tight.objective, tight.disagrees) == (2, False, 3, True)
    assert (loose.stopped, loose.status, loose.objective) == ("failed_check", "no_solution", None)
    assert len(comparison.disagreements) == 2 and "inverted" in tight.message
    assert comparison.profile()["pyomo:highs (tight)"] == [math.inf]


@posix_only
def test_ctrl_c_in_a_script_without_a_main_guard_returns_and_keeps_the_finished_runs(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, signal, time, pyomo_snd as snd\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def interrupting():\n"
        "    os.kill(os.getppid(), signal.SIGINT)\n"
        "    time.sleep(60)\n"
        "problems = ['ammonia/case4', interrupting, 'ammonia/case1']\n"
        "result = snd.compare(problems, 'level', journal='runs', progress=True)\n"
        "print(result.complete, [run.objective for run in result.runs])\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=50)
    assert done.stdout.strip() == "False [7500.0]", done.stderr
    assert "1/3" in done.stderr
    assert len((tmp_path / "runs").read_text().splitlines()) == 2


def test_a_dask_cluster_on_loopback_makes_comparisons_and_sweeps():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings, scheduler_kwargs=quiet) as cluster:
        words = ["compare", "ammonia/case4", "--solvers", "level", "--scheduler", cluster.scheduler_address, "--json"]
        (run,) = json.loads(CliRunner().invoke(app, words).stdout)["runs"]
        with distributed.Client(cluster, set_as_default=False) as client:
            swept = snd.sweep("ammonia/case4", {"budget": [7499, 7500]}, solver="level", executor=client)
    assert (run["status"], run["objective"]) == ("optimal", 7500)
    assert [point.status for point in swept.points] == ["infeasible", "optimal"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--solvers", "levle"], "did you mean 'level'"),
        (["--solvers", ""], "no solver to compare"),
        (["--formulations", "lazzy"], "did you mean 'lazy'"),
        (["--time-limit", "-1"], "time limit"),
        (["--memory-limit", "-1"], "memory limit"),
        (["--workers", "0"], "1 or more"),
        (["--workers", "2", "--scheduler", ""], "only one of"),
        (["--option", "switch=3"], "SOLVER:NAME=VALUE"),
        (["--report", "runs.doc"], "must end with"),
        (["--report", "nowhere/runs.json"], "no folder"),
        (["--report", "a.json", "--journal", "a.json"], "another name"),
        (["--journal", "notes.txt"], "not a journal"),
        (["--journal", "nowhere/journal"], "cannot write"),
        (["missing.toml"], "missing.toml"),
    ],
)
def test_bad_input_is_refused_before_any_run(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    result = CliRunner().invoke(app, ["compare", "ammonia/case4", *words])
    assert result.exit_code == 2 and message in result.stderr
    assert (tmp_path / "notes.txt").read_text() == "mine"
