import subprocess
import sys

import pytest

import pyomo_snd as snd
from tests.released import observe

RELEASED = observe.snapshot("python")


def test_every_name_is_still_exported():
    assert set(RELEASED["names"]) <= set(snd.__all__)
    assert all(hasattr(snd, name) for name in RELEASED["names"])


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_parameter_keeps_its_name_kind_position_and_default_and_a_new_one_is_optional(name):
    then, now = RELEASED["signatures"][name], observe.parameters(observe.find(name))
    positional = [parameter for parameter in then if parameter.startswith("positional")]
    assert now[: len(positional)] == positional
    assert set(then) <= set(now)
    assert [new for new in set(now) - set(then) if "=" not in new and not new.startswith("var_")] == []


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_a_class_keeps_its_members_and_its_bases(name):
    then, now = RELEASED["classes"][name], observe.find(name)
    assert set(then["members"]) <= observe.members(now)
    assert all(issubclass(now, observe.find(base)) for base in then["bases"])


def test_returned_objects_keep_their_members():
    now = observe.returned()
    lost = [f"{name}.{m}" for name, then in RELEASED["returned"].items() for m in then if not hasattr(now[name], m)]
    assert lost == []


def test_the_keywords_that_no_signature_shows_are_still_taken():
    limits = {"min_estimability": 1, "max_sigma": "9%", "max_residual_sigma": "90%", "min_reliability": 0.5}
    limits |= {"budget": 1e6, "max_sensors": 6}
    model = snd.min_cost(snd.generate_plant(6), **limits)
    assert all(hasattr(model.net, name) for name in limits)
    settings = {"solver": "scip", "time_limit": 60, "gap": 1e-6, "warmstart": False, "tee": False, "options": {}}
    assert snd.solve(model, progress=lambda progress: None, **settings).status == "optimal"


@pytest.mark.parametrize("program", sorted(observe.HERE.glob("programs/*.py")), ids=lambda path: path.stem)
def test_a_program_from_the_released_manual_runs_and_its_claims_hold(program, tmp_path):
    done = subprocess.run([sys.executable, "-P", "-X", "utf8", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
