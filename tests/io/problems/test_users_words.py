"""Wildcards, and the words of a table that only reports use."""

import pickle

import pytest

import pyomo_snd as snd

TABLE = """\
Stream,Description,From,To,Flow (t/h),Cost (€),Sigma,Reliability
10-FI-1 feed,From tankage,,U,100,5,2%,0.9
10-FI-2 [top],,U,,40,5,2%,0.9
20-FI-3 side,,U,,50,5,2%,0.9
20-*,,U,,10,5,2%,0.9
"""
FEED, TOP, SIDE, STAR = "10-FI-1 feed", "10-FI-2 [top]", "20-FI-3 side", "20-*"


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "streams.csv").write_text(TABLE, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("given", "limits"),
    [
        ({"10-FI-*": 2}, {FEED: 2, TOP: 2}),
        ({"20-*": 2}, {STAR: 2}),
        ({"*[top]": 2, "?0-FI-3 side": 1}, {TOP: 2, SIDE: 1}),
        ({"10-*": 2, FEED: 1, "*": 3}, {FEED: 1, TOP: 2, SIDE: 3, STAR: 3}),
        ({"10-*": 2, "*-FI-*": 1}, {FEED: 2, TOP: 2, SIDE: 1}),
    ],
)
def test_a_name_beats_a_pattern_and_the_strictest_pattern_beats_the_rest(table, given, limits):
    problem = snd.read_problem(table, overrides={"require": {"min_estimability": given}})
    assert problem.min_estimability == limits
    requirement = snd.min_cost(problem.plant, min_estimability=given).net.min_estimability
    assert {name: limit.value for name, limit in requirement.limit.items()} == limits


def test_a_pattern_in_a_flag_leaves_the_files_other_entries_standing(table):
    (path := table.with_suffix(".toml")).write_text(
        f'streams = "streams.csv"\n[require]\nmin_estimability = {{ "{FEED}" = 3, "*" = 1 }}'
    )
    problem = snd.read_problem(path, overrides={"require": {"min_estimability": {"10-*": 2}}})
    assert problem.min_estimability == {FEED: 3, TOP: 2, SIDE: 1, STAR: 1}


def test_key_streams_take_patterns_and_one_that_matches_nothing_is_an_error(table):
    overrides = {"objective": "reliability", "key_streams": [FEED, "10-*"]}
    assert snd.read_problem(table, overrides=overrides).key_streams == (FEED, TOP)
    with pytest.raises(snd.InputError, match=r"no stream of .* matches '30-\*'"):
        snd.read_problem(table, overrides={"require": {"max_sigma": {"30-*": 1}}})


def test_descriptions_units_and_the_currency_are_kept(table):
    feed, top, *_ = snd.read_plant(table).streams
    assert (feed.description, feed.unit, feed.currency, top.description) == ("From tankage", "t/h", "€", "")
    table.write_text("stream,from,to,UoM,cost\na,,U,kg/s,$5\nb,U,,,$6\n")
    assert [(one.unit, one.currency) for one in snd.read_plant(table).streams] == [("kg/s", "$"), ("", "$")]


def test_a_margin_knows_whether_its_limit_was_typed_as_a_percentage(table):
    asked = {"max_sigma": {TOP: "1.5%", SIDE: 1}, "min_reliability": {FEED: "95%"}}
    problem = pickle.loads(pickle.dumps(snd.read_problem(table, overrides={"require": asked})))
    for source in (problem, snd.min_cost(problem.plant, **asked)):
        bases = {margin.stream: getattr(margin.limit, "of", None) for margin in snd.evaluate(source, []).margins}
        assert bases == {TOP: 40, SIDE: None, FEED: 1}
