"""What `batch` changes in the course of a run. Each round is then a trip to a cluster, or a night's wait."""

from __future__ import annotations

import math

import sbbcore as sbb

FEWEST_ROUNDS = 12  # in which a search can afford to choose one batch before it has seen the last
LEAST_BEFORE_THE_VALUE = 2  # batches: one to search, and one to judge what that has found


def has_few_batches(study: sbb.Study) -> bool:
    """Whether every round counts. If not, it is the workers' time that does."""
    options = study.options
    return options.batch is not None and (options.budget or math.inf) < FEWEST_ROUNDS * options.batch


def ration_batches(study: sbb.Study) -> None:
    """A study of few gets as many as its budget fills, and one for the value, which must wait for the answer."""
    batch, budget = study.options.batch, study.options.budget
    if batch is not None and budget is not None and has_few_batches(study):
        filled = math.ceil((budget - study.gateway.spent) / batch)
        study.end_after(study.gateway.batches + max(LEAST_BEFORE_THE_VALUE, filled) + 1)


def is_worth_a_round(runs: float, study: sbb.Study) -> bool:
    """For runs that only prepare or check. With `batch`, they must fill one."""
    return runs >= (study.options.batch or 0) and not has_few_batches(study)


def whole_batches(runs: float, study: sbb.Study) -> float:
    """So many runs, less those that do not fill a batch."""
    batch = study.options.batch
    return runs if batch is None or runs == math.inf else runs // batch * batch
