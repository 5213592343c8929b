"""Warnings that catch typing mistakes, and refusal past the stated limits."""

import tracemalloc

import pytest

from pyomo_snd.errors import InputError, InputWarning
from pyomo_snd.io.problems.problem_file import read_problem
from pyomo_snd.plant import limits

pytestmark = pytest.mark.filterwarnings("error::pyomo_snd.errors.InputWarning")


@pytest.fixture
def read(tmp_path):
    def read(*rows, header="stream,from,to,flow,sigma", **overrides):
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
        return read_problem(tmp_path / "t.csv", overrides=overrides)

    return read


def chain(count):
    return [f"S{i},U{i},U{(i + 1) % count},10,2%" for i in range(count)]


def test_a_mistyped_unit_has_only_inflows_and_its_twin_only_outflows(read):
    with pytest.warns(InputWarning, match="only inflows at 'mixer', and only outflows at 'mxier'"):
        read("a,ENV,mixer", "b,mxier,ENV")


def test_flows_that_do_not_balance_are_named_with_both_sums(read):
    with pytest.warns(InputWarning, match=r"do not balance within 1% at 'u' \(in 100, out 130\)"):
        read("a,ENV,u,100", "b,u,ENV,40", "c,u,ENV,90")


@pytest.mark.parametrize(
    "rows",
    [
        ("a,ENV,u,100", "b,u,ENV,33.3", "c,u,ENV,66.6"),
        ("a,ENV,u,100", "b,u,ENV,", "c,u,ENV,10"),
        ("a,ENV,u,100", "b,ENV,u,-100"),
    ],
)
def test_rounded_missing_or_reversed_flows_raise_no_alarm(read, rows):
    assert len(read(*rows).plant) == len(rows)


@pytest.mark.parametrize("sigma", ["1e-200", "1e200"])
def test_a_sigma_whose_square_no_float_holds_is_refused(read, sigma):
    with pytest.raises(InputError, match=r"row 3 \(b\): sigma is 1e.200; write a number from 1e-50"):
        read("a,ENV,u,10,1", f"b,u,ENV,10,{sigma}")


def test_a_percentage_of_a_zero_flow_is_zero_and_warns(read):
    with pytest.warns(InputWarning, match="sigma is a percentage of a zero flow for a, so it is 0 and .* exact"):
        assert read("a,ENV,u,0,2%", "b,u,ENV,0,1").plant["a"].sigma == 0
    with pytest.warns(InputWarning, match="max_sigma is a percentage of a zero flow for a, b"):
        read("a,ENV,u,0,1", "b,u,ENV,0,1", require={"max_sigma": "2%"})


@pytest.mark.parametrize(("first", "second"), [("Tank_1", "Tank-1"), ("007", "7")])
def test_units_that_look_alike_warn_even_when_both_balance(read, first, second):
    with pytest.warns(InputWarning, match=f"unit names that look alike .*'{first}' and '{second}'"):
        read(f"a,ENV,{first}", f"b,{first},ENV", f"c,ENV,{second}", f"d,{second},ENV")


def test_a_stream_in_no_balance_warns(read):
    with pytest.warns(InputWarning, match="from and to are the same, so no balance holds c"):
        read("a,ENV,u", "b,u,ENV", "c,,,5")


def test_many_mistakes_of_a_kind_make_one_short_warning(read):
    with pytest.warns(InputWarning, match="and 496 more") as caught:
        read(*(f"S{i},ENV,U{i}" for i in range(500)))
    assert len(caught) == 1
    assert len(str(caught[0].message).partition("t.csv")[2]) < 250


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"big\.csv: too large: the limit is 50,000,000 bytes"):
        read_problem(tmp_path / "big.csv")


@pytest.mark.parametrize("extra", [1, 1000])
def test_the_limit_on_streams_is_exact(read, monkeypatch, extra):
    assert limits.STREAMS >= 100_000
    monkeypatch.setattr(limits, "STREAMS", 50)
    assert len(read(*chain(50)).plant) == 50
    with pytest.raises(InputError, match="the limit is 50 streams"):
        read(*chain(50 + extra))


def test_a_balances_table_past_the_limit_is_refused_before_its_matrix_is_made(read, tmp_path):
    names = [f"x{i}" for i in range(9000)]
    (tmp_path / "a.csv").write_text(",".join(names) + "\n1" * 5000)
    with pytest.raises(InputError, match=r"\(5,000 by 9,000\): too large: the limit is 40,000,000 matrix cells"):
        read(*names, header="stream", balances=tmp_path / "a.csv")


def test_ten_times_the_streams_take_about_ten_times_the_memory(read):
    def peak(count):
        tracemalloc.start()
        try:
            read(*chain(count), require={"max_sigma": "1%"})
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(3000) < 13 * peak(300)


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a.#" ', "'b'"])
def test_a_very_long_dotted_key_is_refused_unparsed(tmp_path, monkeypatch, line, part):
    dots = ".".join("a" * 99)
    text = f'streams = """\n{dots}"""  # {dots}\n' + line.format(".".join([part] * 20_000))
    (tmp_path / "case.toml").write_text(text)
    monkeypatch.delattr("tomllib.loads")
    with pytest.raises(InputError, match="line 3: too large: the limit is 16 parts in a dotted key"):
        read_problem(tmp_path / "case.toml")
