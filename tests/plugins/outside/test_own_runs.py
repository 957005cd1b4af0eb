"""A user's own runs as `reuse`, and the tables that they come in."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.tables import rows_of

VARIABLES = {"a": range(31), "b": range(31)}


def truth(x):
    return ((x["a"] - 21) ** 2 + (x["b"] - 8) ** 2) / 10


def bowl(x, rng):
    return truth(x) + np.random.default_rng([rng.integers(2**32), *x.values()]).normal(0, 5)


def own_runs(seed, model=bowl):
    rng = np.random.default_rng(seed)
    designs = [{name: int(rng.integers(31)) for name in VARIABLES} for _ in range(300)]
    return pd.DataFrame([x | {"value": model(x, rng)} for x in designs])


def test_three_hundred_runs_halve_the_regret_of_thirty():
    def regret(seed, reuse):
        return truth(sbb.minimize(bowl, VARIABLES, budget=30, seed=seed, reuse=reuse).x)

    assert sum(regret(seed, own_runs(seed)) for seed in range(8)) < sum(regret(seed, None) for seed in range(8)) / 2


def test_runs_that_lie_certify_nothing():
    lies = pd.concat([own_runs(0, lambda x, rng: -1000), pd.DataFrame([{"a": 0, "b": 30, "value": -9000}] * 5000)])
    result = sbb.minimize(bowl, VARIABLES, budget=300, seed=1, reuse=lies)
    assert result.interval[0] <= truth(result.x) <= result.interval[1]
    assert result.gap >= truth(result.x) - min(map(truth, result.neighbours))
    assert result.rarest_event > 1 / 100
    assert len(result.table()["value"]) <= 300


def test_a_limit_is_not_confirmed_by_them():
    lies = pd.DataFrame([{"n": n, "wait": 0.0} for n in range(1, 30)] * 20)
    statement = {"cost": {"n": 1}, "outputs": {"wait": sbb.Output(at_most=2)}}
    result = sbb.minimize(
        lambda x, rng: {"wait": rng.gamma(9, 2 / x["n"])},
        {"n": range(1, 30)},
        **statement,
        budget=400,
        seed=1,
        reuse=lies,
    )
    assert not result.feasible or result.x["n"] >= 9


def test_the_table_of_a_study_with_the_same_seed_shares_no_scenario_with_the_claims(tmp_path):
    first = sbb.minimize(bowl, VARIABLES, budget=200, seed=1)
    first.to_csv(tmp_path / "runs.csv")
    table = sbb.minimize(bowl, VARIABLES, budget=200, seed=1, reuse=tmp_path / "runs.csv").table()
    assert table == sbb.minimize(bowl, VARIABLES, budget=200, seed=1, reuse=first.table()).table()
    judging = {seed for seed, stream in zip(table["seed"], table["stream"], strict=True) if stream != sbb.SEARCH}
    assert judging
    assert judging.isdisjoint(first.table()["seed"])


def test_a_file_is_read_like_a_frame_and_a_checkpoint_keeps_it(tmp_path):
    runs = pd.concat([own_runs(0), pd.DataFrame([{"a": 99, "b": 1, "value": 1.5}])])
    runs.rename(columns=str.upper).to_csv(tmp_path / "runs.csv", sep=";", decimal=",", encoding="utf-16")
    options = {"budget": 40, "seed": 1, "checkpoint": tmp_path / "study.db"}
    result = sbb.minimize(bowl, VARIABLES, **options, reuse=tmp_path / "runs.csv")
    assert "300 runs were offered to the search, and certify nothing. Another 1 had failed, or lay outside" in str(
        result
    )
    assert result.table() == sbb.minimize(bowl, VARIABLES, budget=40, seed=1, reuse=runs).table()
    assert result.table() == sbb.minimize(bowl, VARIABLES, **options).table()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,value\n1,2\n", "no column for 'b'"),
        ("a,b,value\n1,2,\n", "line 2: 'value' is blank"),
        ("a,b,value\n1,2,3,5\n", "line 2 has more cells"),
        ("a,b,value,VALUE ,Value\n1,2,3,4,5\n", "which column is 'value'"),
        ("a;b;value\n1;2;1.234\n", "may be 1.234 or 1234"),
        ('a,b,value\n1,2,"1,234"\n', "may be 1.234 or 1234"),
        ("a,b,value\n77,2,3\n", "none of the table's 1 runs"),
        ("", "no column for 'a'"),
    ],
)
def test_a_bad_table_is_refused_before_any_run(tmp_path, text, cause):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(sbb.Error, match=cause):
        sbb.minimize(lambda x, rng: pytest.fail("it ran"), VARIABLES, budget=30, reuse=tmp_path / "runs.csv")


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    cents=st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]),
    title=st.sampled_from(["", "sep=;\n", "Results, run of 3 May; final\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_come_back_however_a_spreadsheet_saved_them(tmp_path_factory, cents, separator, marks, title, encoding):
    written = [f"{each / 100:,.2f}".translate(dict(zip(map(ord, ".,"), marks, strict=True))) for each in cents]
    lines = [
        f"Run{separator}Größe{separator} Mean Wait",
        *(f'{n}{separator}ü{separator}"{x}"' for n, x in enumerate(written)),
    ]
    path = tmp_path_factory.getbasetemp() / "sheet.csv"
    path.write_bytes((title + "\r\n".join([*lines, 2 * separator, ""])).encode(encoding))
    rows = rows_of(path, {"run": ["run"], "wait": ["mean_wait"]}, {})
    assert [row.number("wait") for row in rows] == [each / 100 for each in cents]


def test_shares_truth_values_and_names_that_differ_only_in_case():
    (row,) = rows_of([{"q": "91,6 %", "Q": "TRUE", "r": "−1,5E-02"}], {name: [name] for name in "qQr"}, {})
    assert [row.number(name) for name in "qQr"] == [pytest.approx(0.916), True, -0.015]
