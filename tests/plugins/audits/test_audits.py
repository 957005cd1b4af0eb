import random
import warnings

import pytest

import sbbcore as sbb
from sbbplugins.audits import _directions
from tests.cases.hard_claims import creeping_wait


def solve(model, **options):
    return sbb.minimize(model, {"a": range(4)}, **({"budget": 300, "seed": 0} | options))


@pytest.mark.parametrize(
    "model",
    [
        lambda x: x["a"] + 9 * (random.random() < 0.02),
        lambda x, rng: x["a"] + 9 * (rng.spawn(1)[0].random() < 0.02),
        lambda x, seed: x["a"] + 9 * (random.Random(seed).random() < 0.02),
    ],
)
def test_a_rare_event_is_not_taken_for_reseeding(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solve(model, budget=2000).x == {"a": 0}


def staffing(wait, **options):
    def model(x, rng):
        return wait(x) + rng.normal() + rng.normal(0, 0.3, 100)[10 * x["triage"] + x["doctors"]]

    outputs = {"value": sbb.Output(weight=1, falls_with=["triage", "doctors"])}
    variables = dict.fromkeys(["triage", "doctors"], range(1, 9))
    return sbb.minimize(model, variables, cost={"triage": 0.1, "doctors": 1}, outputs=outputs, gap=0.5, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("effect", [lambda triage: triage, lambda triage: (triage - 3) ** 2 / 2])
def test_a_wrong_direction_is_refused(effect, seed):
    with pytest.raises(sbb.Error, match="direction declared for 'value' in 'triage' is contradicted") as refusal:
        staffing(lambda x: effect(x["triage"]) + 20 / x["doctors"], seed=seed)
    assert (refusal.value.result.x, refusal.value.result.gap) == (None, None)


def test_a_wrong_direction_is_sought_inside_a_box_that_its_corner_cleared(monkeypatch):
    def withdrawn(seed):
        known, options = creeping_wait()
        try:
            sbb.solve(known.problem, seed=seed, **options)
        except sbb.Refuted:
            return True
        return False

    caught = [seed for seed in range(4) if withdrawn(seed)]
    monkeypatch.setattr(_directions, "look_inside_boxes", lambda study: {})
    assert not all(map(withdrawn, caught))


@pytest.mark.parametrize("seed", range(5))
def test_a_flat_output_contradicts_no_direction(seed):
    assert staffing(lambda x: 20 / x["doctors"], seed=seed).guarantee == "global"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("parts", ["a", "ab"])
def test_a_direction_that_holds_through_a_rare_event_is_not_refused(parts, seed):
    def insured(x, rng):  # its mean is 15 - cover / 2, but in most runs it rises with the cover
        return {
            name: cover + (10 - cover) * 50 * (rng.random() < 0.03) + rng.normal(0, 0.1) for name, cover in x.items()
        }

    outputs = {name: sbb.Output(weight=1, falls_with=name, depends_on=[name]) for name in parts}
    result = sbb.minimize(insured, dict.fromkeys(parts, range(11)), outputs=outputs, budget=1500, seed=seed)
    assert result.guarantee == "global"


def test_a_model_may_change_its_own_copy_of_the_design():
    def model(x, rng):
        x["a"] += 60
        return x["a"] + rng.random()

    assert solve(model).notes == []


def test_a_rare_event_in_the_last_runs_withdraws_feasibility():
    class Late:
        def sample(self, x, replication):
            return {"wait": replication.rng().random() + 500 * (replication[1:] == ("value", 3))}

    outputs = {"wait": sbb.Output(at_most=2)}
    result = solve(None, cost={"a": 1}, outputs=outputs, use=[Late()])
    assert (result.feasible, result.guarantee, result.gap) == (False, "none", None)
    assert "rare event" in result.notes[-1]
