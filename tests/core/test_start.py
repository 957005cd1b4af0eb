"""A start that the run's own last replications show to be better than the search's answer is kept."""

import pytest

import sbbcore as sbb


class Stubborn:
    """A finder that answers with one design, whatever the runs say."""

    def __init__(self, n):
        self.n = n

    def search(self, study):
        while True:
            study.nominate((self.n,))
            yield [sbb.Runs((self.n,), 0, study.gateway.spent + 1)]


class Trusting:
    """A schedule that judges the answer on a short look, and never gives it up."""

    def __init__(self, scope):
        self.scope = scope

    def decide(self, study):
        if study.certificates:
            return "undecided"
        return sbb.Attempt(self.scope, plan=sbb.Plan(40, final=True)) if study.gateway.spent > 50 else None

    def pursue(self, certificate, target, study):
        certificate.confirm(40)
        while boxes := [each for each in certificate.comparisons if not each.subset.is_point]:
            certificate.split(boxes[0])
        certificate.observe(dict.fromkeys(certificate.comparisons, 40))
        return False


def bowl(x, rng):
    return {"loss": (x["n"] - 2) ** 2 + rng.normal(0, 1, 9)[x["n"]], "wait": 6 - x["n"] + rng.normal()}


def solve(start, scope, seed=1, **wait):
    outputs = {"loss": sbb.Output(weight=1), "wait": sbb.Output(**wait)}
    options = {"start": {"n": start}, "use": [Stubborn(7), Trusting(scope)], "budget": 1500, "seed": seed}
    return sbb.minimize(bowl, {"n": range(9)}, outputs=outputs, **options)


def test_its_value_and_global_gap_are_its_own():
    results = [solve(4, "global", seed) for seed in range(20)]
    assert all(result.x == {"n": 4} and result.improvement == sbb.Estimate(0, 0, 0) for result in results)
    assert all(4 <= result.gap < 8 for result in results)  # it loses 4 on the best, and the search's answer 25
    assert all(result.interval[0] < 4 < result.interval[1] < 5.5 for result in results)
    assert "The start is kept. The search's best design, with n = 7, lost to it by 2" in str(results[0])


def test_the_answers_local_gap_does_not_pass_to_it():
    result = solve(4, "local")
    assert (result.x, result.guarantee, result.local_gap, result.neighbours) == ({"n": 4}, "none", None, [])


@pytest.mark.parametrize(
    ("limit", "kept", "note"), [(4, 4, "is kept"), (2.3, 7, "not confirmed"), (0.5, 7, "seems to miss")]
)
def test_it_has_to_be_confirmed_to_meet_the_limits(limit, kept, note):
    result = solve(4, "global", at_most=limit)
    assert (result.x, result.feasible) == ({"n": kept}, True)
    assert note in " ".join(result.notes)


def test_no_summary_calls_its_best_design_worse():
    for seed in range(10):
        result = sbb.minimize(
            lambda x, rng: rng.normal(0, 1, 5)[x["n"]], {"n": range(5)}, start={"n": 0}, budget=200, seed=seed
        )
        assert result.improvement.high >= 0
        assert "): worse by" not in str(result)
