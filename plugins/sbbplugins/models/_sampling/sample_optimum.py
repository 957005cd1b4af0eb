"""The finder "sample-optimum": sample average approximation, on a sample that doubles until that changes little."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sbbcore as sbb
from sbbplugins.bounds import Interchange, wanted_gap

_FIRST_SCENARIOS = 16  # few enough to solve at once, so that the run soon has an answer
_PILOT = 200  # replications of the answer, which show its noise far more cheaply than more batches would

# The answer is settled once, twice in a row, it loses no more than this share of the gap on twice the sample.
_SHARE_OF_GAP = 1 / 4
_STABLE_DOUBLINGS = 2
# A settled sample still grows with the run, so that no answer is final.
_AHEAD_OF_SEARCH = 2  # times the search's own largest batch
_SHARE_OF_SPENT = 1 / 256

# Most of the run is left to the certificate. These say how many times over what is left must cover a step.
_BUDGET_PER_BATCH = 40
_BUDGET_PER_PILOT = 10
_TIME_LEFT_PER_TIME_SPENT = 5


class SampleOptimum:
    """Names the optimum of one large batch over all designs, which the model's interchange bound works out."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if problem.limits:
            raise sbb.Decline("a batch's optimum knows nothing of limits on outputs")
        self._interchange = Interchange(problem, options)

    def search(self, study: sbb.Study) -> Iterator[Sequence[sbb.Runs]]:
        gateway = study.gateway
        root = study.partition.root
        if study.exact or root is None:
            return
        provider = self._provider(study)
        size = _first_size(study)
        answer = study.start or study.problem.feasible_point(study.rng("start"))
        pilot = int(min(_PILOT, gateway.left / _BUDGET_PER_PILOT))
        stable_doublings = 0
        while True:
            query = sbb.Query(root, study.problem.goal, sbb.SEARCH, start=0, stop=1, size=size)
            optimum = provider.bound(query, study).point or answer
            answer_value = gateway.values(query.runs(answer), query.measure).mean()
            optimum_value = gateway.values(query.runs(optimum), query.measure).mean()
            if optimum_value <= answer_value:
                answer = optimum
            study.nominate(answer)

            is_stable = answer_value - optimum_value <= _SHARE_OF_GAP * wanted_gap(study).tolerance(optimum_value)
            stable_doublings = stable_doublings + 1 if is_stable else 0
            size *= 2
            while _must_wait(size, study, is_settled=stable_doublings >= _STABLE_DOUBLINGS):
                study.nominate(answer, settled=True)
                yield [sbb.Runs(answer, 0, pilot)]

    def _provider(self, study: sbb.Study) -> Interchange:
        """The run's own interchange bound if it has one: that keeps what it has solved, so batches are shared."""
        for provider in study.plugins["bound"]:
            if isinstance(provider, Interchange) and provider.asks_the_model:
                return provider
        return self._interchange


def _first_size(study: sbb.Study) -> int:
    """The first batch, in replications."""
    wanted = _FIRST_SCENARIOS / getattr(study.sampler, "scenarios_per_replication", 1)
    affordable = study.gateway.left / _BUDGET_PER_BATCH
    return int(max(1, min(wanted, affordable)))


def _must_wait(size: int, study: sbb.Study, *, is_settled: bool) -> bool:
    """Whether a batch of this size costs too much, or is larger than a settled answer needs so far."""
    gateway = study.gateway
    has_budget = _BUDGET_PER_BATCH * size <= gateway.left
    has_time = _TIME_LEFT_PER_TIME_SPENT * gateway.seconds <= gateway.seconds_left
    if not (has_budget and has_time):
        return True
    if not is_settled:
        return False
    largest_of_search = max(node.size for node in study.partition)
    return size > max(_AHEAD_OF_SEARCH * largest_of_search, _SHARE_OF_SPENT * gateway.spent)
