"""A wrong scope is caught, an unusable one is explained, and `sbb check` suggests the right ones."""

import pytest
from click.testing import CliRunner

import sbbcore as sbb
from sbbplugins.cli import main
from sbbplugins.models import EXAMPLES

NAMES = "abcdef"
STOCKS = dict.fromkeys(NAMES, range(12))
PRICES = dict.fromkeys(NAMES, 1)
OUTPUTS = {f"short {name}": sbb.Output(weight=5, depends_on=[name]) for name in NAMES}


def shortages(x, rng):
    return {f"short {name}": max(rng.poisson(5) - x[name], 0) for name in NAMES}


def solve(model=shortages, variables=STOCKS, budget=2500, seed=1, **changes):
    return sbb.minimize(model, variables, **{"cost": PRICES, "outputs": OUTPUTS} | changes, budget=budget, seed=seed)


def substitutes(x, rng, link=0.2):
    outputs = shortages(x, rng)
    return outputs | {"short b": outputs["short b"] + link * outputs["short e"]}


@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_scope_is_refused_by_name(seed):
    with pytest.raises(sbb.Refuted, match="'short b' depends on 'e'"):
        solve(substitutes, budget=1500, seed=seed)


def test_a_wrong_scope_shows_through_shifted_random_numbers():
    def shifted(x, rng):
        rng.random(x["a"])
        return substitutes(x, rng, link=0.4)

    named = 0
    for seed in range(5):
        try:
            solve(shifted, budget=1500, seed=seed)
        except sbb.Refuted as refusal:
            named += "'short b' depends on 'e'" in str(refusal)
    assert named >= 3  # about nine in ten are


@pytest.mark.parametrize("seed", range(3))
def test_a_variable_that_only_shifts_the_random_numbers_is_not_in_the_scope(seed):
    def shifted(x, rng):
        rng.random(x["a"])
        return shortages(x, rng)

    assert solve(shifted, seed=seed).guarantee == "global"


def test_a_wrong_direction_is_refused_by_name():
    outputs = OUTPUTS | {"short c": sbb.Output(weight=5, depends_on=["c"], rises_with=["c"])}
    with pytest.raises(sbb.Refuted, match="'short c' in 'c' is contradicted"):
        solve(outputs=outputs)


def fails_at_zero(x, rng):
    return shortages(x, rng) if x["a"] > 5 else 1 / 0


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"cost": lambda x: sum(x.values())}, "the cost is a function"),
        ({"constraints": [lambda x: x["a"] != x["b"]]}, "a constraint is a function"),
        ({"outputs": OUTPUTS | {"short a": sbb.Output(weight=5)}}, "'short a' depends on every variable"),
        ({"outputs": OUTPUTS | {"short a": sbb.Output(weight=5, depends_on=list("abcde"))}}, "more than 20,000 cells"),
        ({"outputs": OUTPUTS | {"short a": sbb.Output(weight=5, depends_on=list("abc"))}}, "too large for the budget"),
        ({"model": fails_at_zero, "on_failure": "exclude"}, "a design failed"),
    ],
)
def test_a_run_that_cannot_use_the_scopes_searches_the_whole_and_says_why(changes, reason):
    result = solve(budget=400, **changes)
    assert sum(result.x.values()) in range(30, 55)
    assert any("`depends_on` was not used" in note and reason in note for note in result.notes)


def test_a_scope_with_an_unknown_variable_is_refused():
    with pytest.raises(sbb.Error, match="'z'"):
        solve(outputs=OUTPUTS | {"short a": sbb.Output(weight=5, depends_on=["z"])})


def test_check_prints_the_declarations_that_a_model_seems_to_have(tmp_path):
    (tmp_path / "model.py").write_text(
        "import sbbcore as sbb\n"
        "def model(x, rng):\n"
        "    return {'wait': rng.exponential(9 / (x['a'] + x['b'])), 'idle': rng.random() * x['c'],\n"
        "            'miss': abs(x['a'] - 3) + rng.random()}\n"
        "problem = sbb.Problem(model, dict.fromkeys('abc', range(1, 7)), outputs={'wait': sbb.Output(weight=1)})\n"
    )
    printed = CliRunner().invoke(main, ["check", str(tmp_path / "model.py"), "--seed", "1"]).output
    assert "evidence, not proof" in printed
    assert "'wait': depends_on=['a', 'b'], falls_with=['a', 'b']\n" in printed
    assert "'idle': depends_on=['c'], rises_with=['c']\n" in printed
    assert "'miss': depends_on=['a']\n" in printed


def test_the_hospital_shares_out_all_its_beds_and_keeps_its_scopes():
    result = sbb.solve(EXAMPLES["hospital"](), budget=200, seed=1)
    assert sum(result.x.values()) == 112
    assert result.guarantee != "none"
    assert not any("not used" in note for note in result.notes)
