import itertools
import sys

import numpy as np
import pytest

import sbbcore as sbb

TABLE = np.random.default_rng(0).normal(size=(5, 4))


class Lookup:
    exact, validity = True, "pathwise"

    def sample(self, x, replication):
        return TABLE[x["row"], x["column"]]

    def needs(self, query, study):
        return []

    def bound(self, query, study):
        return sbb.Bound([min(TABLE[point] for point in query.subset) - 0.2 * (query.subset.size - 1)])


def solve():
    problem = sbb.Problem(None, {"row": range(5), "column": range(4)})
    return sbb.solve(problem, use=[Lookup(), "lowest-estimate"], gap=0, seed=0, start={"row": 0, "column": 0})


def test_an_exact_sampler_gives_an_exact_guarantee():
    result = solve()
    assert (result.guarantee, result.gap, result.value) == ("exact", 0, TABLE.min())


class Shifted(Lookup):
    """The table in another unit, with 0 at the start."""

    def sample(self, x, replication):
        return 1e-12 * (super().sample(x, replication) - TABLE[0, 0])

    def bound(self, query, study):
        return sbb.Bound(1e-12 * (np.asarray(super().bound(query, study).values) - TABLE[0, 0]))


@pytest.mark.parametrize("row", [0, 1])
def test_a_tiny_objective_is_not_taken_for_round_off(row):
    problem = sbb.Problem(None, {"row": range(5), "column": range(4)})
    result = sbb.solve(problem, use=[Shifted(), "lowest-estimate"], gap=0, seed=0, start={"row": row, "column": 0})
    assert TABLE[result.x["row"], result.x["column"]] == TABLE.min()


class Plateau(Lookup):
    """Half of all designs have the value 0, and the bounds miss it by round-off."""

    def sample(self, x, replication):
        return float(x["row"])

    def bound(self, query, study):
        return sbb.Bound([query.subset.low[0] - 1e-15])


@pytest.mark.parametrize("row", [0, 1])
def test_an_optimum_of_0_closes_despite_round_off(row):
    problem = sbb.Problem(None, {"row": range(2), **{f"x{axis}": range(2) for axis in range(20)}})
    start = {variable.name: 0 for variable in problem.space.variables} | {"row": row}
    result = sbb.solve(problem, use=[Plateau(), "lowest-estimate"], gap=0, seed=0, start=start, budget=200)
    assert (result.value, result.stop_reason) == (0, "gap")


def test_an_interrupt_at_any_line_of_the_partition_leaves_a_true_gap():
    def interrupting(after):
        lines = itertools.count()

        def trace(frame, event, argument):
            if not frame.f_code.co_filename.endswith("partition.py") or frame.f_code.co_name != "rank":
                return None
            if event == "line" and next(lines) == after:
                raise KeyboardInterrupt
            return trace

        return trace

    gaps, before = [], sys.gettrace()
    for after in range(2, 50):
        sys.settrace(interrupting(after))
        try:
            result = solve()
        finally:
            sys.settrace(before)
        if result.gap is not None:
            gaps.append(result.gap)
            assert result.value - TABLE.min() <= result.gap + 1e-12
    assert len(set(gaps)) > 3
