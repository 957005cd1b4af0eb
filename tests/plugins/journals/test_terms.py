"""A problem tells a checkpoint how it is to be compared."""

import os

import pytest

import sbbcore as sbb
from sbbplugins.journals import CheckpointTerms


class Solved(sbb.Problem):
    """Its solver's error comes from the environment, so that no fingerprint sees it."""

    def __init__(self, **terms):
        super().__init__(lambda x, rng: (x["n"] + rng.normal()) * (1 + error()), {"n": range(2)})
        self._terms = terms

    def checkpoint_terms(self):
        return CheckpointTerms(**self._terms)


def error():
    return float(os.environ.get("SOLVER_ERROR", 0))


def solve(problem, folder):
    return sbb.solve(problem, budget=20, seed=1, checkpoint=folder / "study.db")


def test_its_data_are_compared(tmp_path):
    first = solve(Solved(data={"table": [1, 2]}), tmp_path)
    assert solve(Solved(data={"table": [1, 2]}), tmp_path).value == first.value
    with pytest.raises(sbb.Error, match="differs in its data"):
        solve(Solved(data={"table": [1, 3]}), tmp_path)


@pytest.mark.parametrize(("precision", "resumes"), [(1e-4, True), (1e-8, False)])
def test_a_replication_may_differ_by_its_precision(precision, resumes, tmp_path, monkeypatch):
    problem = Solved(precision=precision)
    first = solve(problem, tmp_path)
    monkeypatch.setenv("SOLVER_ERROR", "1e-6")
    if resumes:
        assert solve(problem, tmp_path).value == first.value
    else:
        with pytest.raises(sbb.Error, match="has changed since"):
            solve(problem, tmp_path)
