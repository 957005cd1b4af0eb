"""No bound exceeds the true minimum, on any subset."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.twostage._benders.sampled import batch_master
from sbbplugins.twostage._benders.sampled import bounds as sampled_bounds
from tests.plugins.twostage.small import VARIABLES, Kind, small

ANY_RECOURSE = ["dual-cuts", "lagrangian", "interchange", "relaxation"]
FIXED_RECOURSE = ["l1", "l2", "closed-form"]
KINDS = [Kind(), Kind(sense="max", limited=True), Kind(shortage=False), Kind(integer=True)]
RANDOM_KINDS = [Kind(random_recourse=True), Kind(random_recourse=True, integer=True, shortage=False, sense="max")]


@st.composite
def subsets(draw):
    ends = [sorted(draw(st.tuples(*[st.integers(0, len(values) - 1)] * 2))) for values in VARIABLES.values()]
    return sbb.Subset(*map(tuple, zip(*ends, strict=True)))


def cases(bound):
    return st.builds(small, st.integers(0, 1), st.sampled_from(KINDS + RANDOM_KINDS * (bound in ANY_RECOURSE)))


def ask(study, subset, stream=sbb.SEARCH, batches=1, size=1):
    query = sbb.Query(subset, study.problem.goal, stream, 0, batches, size)
    return study.plugins["bound"][0].bound(query, study).values


@pytest.mark.parametrize("bound", ANY_RECOURSE + FIXED_RECOURSE)
@settings(max_examples=8)
@given(data=st.data())
def test_listed_bounds_never_exceed_the_true_minimum(bound, data):
    case = data.draw(cases(bound))
    with sbb.Study(case.problem(), use=bound, without=["bound"], seed=0) as study:
        for subset in data.draw(st.lists(subsets(), min_size=1, max_size=3)):
            if (subset := study.problem.space.tighten(subset)) is not None:
                assert ask(study, subset)[0] <= case.least(study.problem.space, subset) + 1e-5


@pytest.mark.parametrize("bound", ["dual-cuts", "interchange", "relaxation", "l2"])
@settings(max_examples=8)
@given(data=st.data(), subset=subsets(), size=st.integers(1, 5), listed=st.booleans())
def test_pathwise_bounds_never_exceed_a_batch_at_any_feasible_design(bound, data, subset, size, listed):
    case = data.draw(cases(bound))
    with (
        sbb.Study(case.unlisted(), use=bound, without=["bound"], seed=0) as study,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(batch_master, "_MOST_ENUMERATED", 100 * listed)  # small boxes are listed, and large ones relaxed
        patch.setattr(sampled_bounds, "_WIDENING", 1)  # a widened batch holds in expectation only
        space = study.problem.space
        feasible = [x for x in map(space.decode, subset) if np.isfinite(case.values[tuple(x.values())]).all()]
        for stream in sbb.SEARCH, "fresh":
            drawn = study.sampler.stream.batch(0, stream, 0, 3 * size).data
            which = (drawn[:, :1] == case.data[:, 0]).argmax(axis=1).reshape(3, size)
            values = ask(study, subset, stream, 3, size)
            for x in feasible:
                assert (values <= case.values[tuple(x.values())][which].mean(axis=1) + 1e-5).all()


@pytest.mark.parametrize("bound", ["dual-cuts", "lagrangian", "l1", "closed-form"])
@settings(max_examples=8)
@given(seed=st.integers(0, 1), subset=subsets(), size=st.sampled_from([1, 8]))
def test_bounds_in_expectation_stay_below_the_minimum_under_a_limit(bound, seed, subset, size):
    case = small(seed, Kind(sense="max", limited=True))
    with sbb.Study(case.unlisted(), use=bound, without=["bound"], seed=seed) as study:
        study.nominate((1, 1, 0, 0))  # its cuts are the control variate
        values, least = ask(study, subset, sbb.SEARCH, 200, size), case.least(study.problem.space, subset)
    assert least == np.inf or values.mean() <= least + 4 * values.std() / np.sqrt(200) + 1e-6


def test_the_lagrangian_sees_a_limit_that_the_plain_cuts_ignore():
    cases = (small(seed, Kind(sense="max", limited=True)) for seed in range(20))
    case, means = next(each for each in cases if each.least(each.problem().space) > each.unlimited + 2), {}
    for bound in "dual-cuts", "lagrangian":
        with sbb.Study(case.unlisted(), use=bound, without=["bound"], seed=0) as study:
            means[bound] = ask(study, study.partition.root, sbb.SEARCH, 100, 64).mean()
    assert means["dual-cuts"] <= case.unlimited + 0.2 < means["lagrangian"] - 0.2


@settings(max_examples=15)
@given(case=cases("l1"), subset=subsets())
def test_l2_is_at_most_l1_which_is_at_most_the_optimum(case, subset):
    with sbb.Study(case.problem(), use=["l2", "closed-form", "l1"], without=["bound"]) as study:
        query = sbb.Query(subset, study.problem.goal, sbb.SEARCH, 0, 1)
        l2, closed, l1 = (provider.bound(query, study).values[0] for provider in study.plugins["bound"])
    assert l2 <= l1 + 1e-6
    assert l1 <= case.least(study.problem.space, subset) + 1e-5
    assert closed <= case.least(study.problem.space, subset) + 1e-5


def test_a_widened_bound_moves_with_the_answers_own_batches():
    case = small(0, Kind())
    with sbb.Study(case.unlisted(), seed=0) as study:
        study.nominate(answer := min(study.problem.space.box, key=lambda at: case.mean(study.problem.space.decode(at))))
        bounds = ask(study, study.partition.root, sbb.SEARCH, 40, 16)
        own = study.gateway.values(sbb.Runs(answer, 0, 640), study.problem.goal).reshape(40, 16).mean(axis=1)
    assert (own - bounds).std() < own.std() / 2


def test_a_certificate_teaches_the_pool_nothing():
    case = small(0, Kind())
    answers = []
    for earlier in [], [sbb.Subset((1, 0, 0, 0), (1, 2, 1, 1))]:
        with sbb.Study(case.unlisted(), seed=0) as study:
            ask(study, study.partition.root)
            spent = study.gateway.spent
            for subset in [*earlier, sbb.Subset((0, 0, 0, 0), (1, 1, 2, 1))]:
                values = ask(study, subset, "certificate", 10, 4)
            assert study.gateway.spent == spent
            answers.append(values)
    assert answers[0] == pytest.approx(answers[1])


@pytest.mark.parametrize("bound", FIXED_RECOURSE)
def test_the_papers_bounds_decline_a_random_recourse(bound):
    with pytest.raises(sbb.Error, match="must not be random"):
        sbb.solve(small(0, RANDOM_KINDS[0]).problem(), use=bound)
