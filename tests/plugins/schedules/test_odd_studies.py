"""Odd problems and options under limits, in any mix: the study ends cleanly, and whatever it claims is true."""

import itertools
import math

import numpy as np
import pytest
from attrs import frozen
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The model gave the same outputs")

SIZES = {
    "one design": (1, 1),
    "pair": (2, 1),
    "line": (9, 1),
    "grid": (12, 12),
    "cube": (11, 11, 11),
    "huge": (10**12, 10**11),
    "labels": (3, 4),
    "many labels": (300, 2),
}
CHOICES = {
    "space": list(SIZES),
    "constraint": [None, None, "function", "equality"],
    "limit": ["mean", "at least", "constant", "zero", "chance", "ratio", "quantile", "band", "conflict"],
    "scale": [1.0, 1.0, 1e35, 1e-40],
    "goal": ["prices", "function", "min", "max"],
    "is_declared": [False, True],
    "fails": [None, None, None, "low", "all", "seldom", "soon"],
}
PLUGINS = [(), (), (), "balanced", "race", "paper", "fallbacks", "hoeffding"]


@frozen
class Case:
    """A design's `load` falls from 2 to 0.5 as its variables rise. It meets the limit with a load of 1 or less."""

    space: str
    constraint: str | None
    limit: str
    scale: float
    goal: str
    is_declared: bool
    fails: str | None

    @property
    def variables(self):
        has_labels = "labels" in self.space
        sizes = zip("abc", SIZES[self.space], strict=False)
        return {name: [str(each) for each in range(size)] if has_labels else range(size) for name, size in sizes}

    def load(self, x):
        return 2 - 1.5 * (1 + sum(map(int, x.values()))) / (1 + sum(size - 1 for size in SIZES[self.space]))

    def allows(self, x):
        a, b, *rest = map(int, x.values())
        if self.constraint == "function":
            return (a + 3 * b + 7 * sum(rest)) % 11 == 0
        return self.constraint is None or a == b

    def cost(self, x):
        assert self.allows(x)
        return self.scale * sum(price * int(value) for price, value in enumerate(x.values(), 1))

    def always_fails(self, x):
        return self.fails == "all" or (self.fails == "low" and self.load(x) > 0.8)

    def model(self, x, rng):
        assert self.allows(x)
        if self.always_fails(x) or rng.random() < {"seldom": 0.01, "soon": 0.1}.get(self.fails, 0):
            raise sbb.Infeasible("it broke down")
        load = self.load(x)
        noisy, count = load * rng.uniform(0.7, 1.3), rng.integers(4)
        waits = np.where(rng.random(count) < 0.25, math.inf, self.scale * load * rng.uniform(0, 1.5, count))
        limited = {
            "at least": -self.scale * noisy,
            "constant": self.scale * load,
            "zero": self.scale * max(0, load - 1) * noisy,
            "chance": bool(rng.random() < load / 4),
            "ratio": self.scale * noisy * count,
            "quantile": waits,
        }
        return {"y": limited.get(self.limit, self.scale * noisy), "z": self.scale * noisy, "count": count}

    def meets(self, x):
        least = {"band": 0.6, "conflict": 1.2}.get(self.limit, 0)
        return least <= self.load(x) <= 1 and not self.always_fails(x)

    def loss(self, x):
        return self.cost(x) + self.scale * self.load(x) * {"min": 20, "max": -5}.get(self.goal, 0)

    def problem(self):
        variables, scale = self.variables, self.scale
        amounts = {name: {each: int(each) for each in variables[name]} for name in variables if "labels" in self.space}

        def term(name, rate):
            return {label: rate * amount for label, amount in amounts[name].items()} if amounts else rate

        limits = {
            "at least": {"at_least": -scale},
            "zero": {"at_most": 0},
            "chance": {"at_most": 0.25},
            "ratio": {"at_most": scale, "per": "count"},
            "quantile": {"at_most": scale, "quantile": 0.5},
            "band": {"at_most": scale, "at_least": 0.6 * scale},
        }
        direction = "rises_with" if self.limit == "at least" else "falls_with"
        declared = list(variables) if self.is_declared and not amounts else []
        outputs = {
            "y": sbb.Output(**limits.get(self.limit, {"at_most": scale}), **{direction: declared}),
            "z": sbb.Output(
                {"min": 20, "max": 5}.get(self.goal, 0),
                at_least=1.2 * scale if self.limit == "conflict" else None,
                falls_with=declared,
            ),
        }
        equality = sbb.Linear({"a": term("a", 1), "b": term("b", -1)}, 0, 0)
        prices = {name: term(name, scale * price) for price, name in enumerate(variables, 1)}
        return sbb.Problem(
            self.model,
            variables,
            "max" if self.goal == "max" else "min",
            cost=self.cost if self.goal == "function" else prices,
            outputs=outputs,
            constraints={"function": self.allows, "equality": equality}.get(self.constraint),
        )

    def designs(self):
        variables = self.variables
        every = (dict(zip(variables, each, strict=True)) for each in itertools.product(*variables.values()))
        return filter(self.allows, every)


class WithFallbacks:
    """A finder that stays at the start, and offers the corners of the box whether or not they are allowed."""

    def search(self, study):
        box = study.problem.space.box
        for replication in itertools.count():
            study.nominate(study.start, settled=True, fallbacks=[box.high, box.low])
            yield [sbb.Runs(study.start, replication, replication + 1)]


class Hoeffding:
    """A third party's interval: wide enough for the bounded noise of these models, and silent on short samples."""

    def upper(self, sample, delta):
        values = sample.values
        width = np.ptp(values) * math.sqrt(-math.log(delta) / len(values))
        return values.mean() + width if len(values) >= 20 else None


def solved(case, plugin, **options):
    use = {"fallbacks": WithFallbacks(), "hoeffding": Hoeffding()}.get(plugin, plugin)
    return sbb.solve(case.problem(), use=use, confidence=0.999, **options)


def assert_true_claims(case, result):
    assert result.x is None or case.allows(result.x)
    assert not result.feasible or case.meets(result.x)
    rivals = {"local_gap": result.neighbours}
    if result.guarantee == "global" and case.space != "huge":
        rivals["gap"] = case.designs()
    for claim, designs in rivals.items():
        if (gap := getattr(result, claim)) is not None:
            assert result.feasible
            failed = [x for x, _ in result.excluded]
            best = min((case.loss(x) for x in designs if case.meets(x) and x not in failed), default=math.inf)
            assert case.loss(result.x) - best <= gap + 1e-9 * abs(case.loss(result.x))


@settings(max_examples=25)
@given(
    case=st.builds(Case, **{name: st.sampled_from(choices) for name, choices in CHOICES.items()}),
    plugin=st.sampled_from(PLUGINS),
    budget=st.integers(1, 50) | st.integers(100, 200),
    gap=st.sampled_from([None, "20%"]),
    certify=st.sampled_from(["auto", "global", "local", "none"]),
)
def test_a_study_keeps_to_its_budget_and_claims_only_what_is_true(case, plugin, budget, gap, certify):
    result = solved(case, plugin, budget=budget, gap=gap, certify=certify, seed=budget)
    assert result.observations <= budget
    assert_true_claims(case, result)


def test_a_study_ends_when_the_design_that_seems_safe_is_barred():
    case = Case("pair", "function", "band", 1e-40, "function", True, None)
    assert not solved(case, "paper", budget=310, certify="local", seed=70).feasible


def test_a_fallback_that_the_fit_misjudges_is_tested_only_once():
    case = Case("huge", None, "chance", 1.0, "prices", False, None)
    result = solved(case, "fallbacks", budget=700, seed=35)
    assert result.feasible
    assert [each.answer for each in result.study.certificates].count((0, 0)) <= 1


def test_a_quantile_that_is_infinite_in_a_run_is_no_sign_of_a_model_that_keeps_state():
    def model(x, rng):
        return {"wait": [math.inf], "load": rng.random()}

    outputs = {"wait": sbb.Output(quantile=0.5, at_most=1), "load": sbb.Output(1)}
    result = sbb.minimize(model, {"n": range(3)}, outputs=outputs, budget=60, seed=1)
    assert not result.feasible
    assert not any("different outputs" in note for note in result.notes)


def test_a_slow_start_under_a_time_limit_is_no_rate_of_zero():
    class StartsSlowly:
        def begin(self, study):
            study._budget._started -= 200

        def review(self, result, study):
            return result

    case = Case("line", None, "mean", 1.0, "min", False, None)
    assert solved(case, StartsSlowly(), budget=9, time_limit=1000, seed=1).observations == 9
