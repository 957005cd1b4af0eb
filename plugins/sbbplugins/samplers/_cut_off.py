"""Whether a limit was confirmed only because the model's own record of waits lacks those who still queued at the end.

Some of the answer's runs are made again and drained. What that adds to a run's excess over a limit is its *shift*.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import sbbcore as sbb

from ._simpy import SimPyModel

_Run = tuple[str, int]  # a stream, and the replication in it

_WORST_RUNS = 4  # the first look, which is all that a model with a slight cut-off pays
_MOST_SAMPLED = 60  # the mean shift is then about as precise as the mean of some hundreds of runs
_SHARE_OF_THE_REST = 2 / 3  # at most, since the value needs some
_LEAST_RUNS = 4  # one of the worst, that one rewound, and two for a standard error
_STANDARD_ERRORS = 2.5  # 1.645 would give 95%, but a few busy runs hold most of the shift


class CutOffWaits:
    """Refuses a result whose limit the whole waits could miss."""

    def __init__(self, problem: sbb.Problem, options: sbb.Options) -> None:
        if not isinstance(problem.objective, SimPyModel):
            raise sbb.Decline("the objective is not a SimPyModel")
        self._doubts: dict[sbb.Point, str | None] = {}

    def begin(self, study: sbb.Study) -> None:
        """Whether the cut-off matters depends on the answer."""

    def recheck(self, study: sbb.Study) -> None:
        if not (study.problem.limits and isinstance(study.sampler, SimPyModel)):
            return
        confirmed = [each.answer for each in reversed(study.certificates) if each.confirmed]
        for design in sorted(confirmed, key=lambda each: each != study.answer):  # any may become the result
            if design not in self._doubts and design not in study.gateway.excluded:
                key = ("waits", design, study.gateway.spent)
                self._doubts[design] = study.gateway.recall(key, _Replays(study, design).limit_in_doubt)

    def review(self, result: sbb.Result, study: sbb.Study) -> sbb.Result:
        if result.x is None or not result.feasible:
            return result
        if limit := self._doubts.get(study.problem.space.encode(result.x)):
            raise sbb.Refuted(
                f"the limit {limit!r} was met at {result.x}, but the model's own record leaves out those who still "
                "queue when a run ends. With their waits the limit could be missed. Read the waits from a "
                "`Meter(env, resource)`, which follows them to their end. Or stop the arrivals in the model, and "
                "leave out `until`. For a steady state, make the runs longer."
            )
        return result


class _Replays:
    """Those of one design."""

    def __init__(self, study: sbb.Study, design: sbb.Point) -> None:
        self._study = study
        self._design = design
        streams = study.gateway.observations.rows.items()
        self._rows = {(name, index): row for name, each in streams for index, row in each.get(design, {}).items()}
        self._allowance = int(min(_SHARE_OF_THE_REST * study.gateway.left, 2 * _MOST_SAMPLED))
        self._shifts: dict[tuple[_Run, bool], list[float]] = {}

    def limit_in_doubt(self) -> str | None:
        if min(self._allowance, len(self._rows)) < _LEAST_RUNS:
            return None
        limits = enumerate(self._study.problem.limits)
        return next((limit.name for place, limit in limits if self._is_in_doubt(place, limit)), None)

    def _is_in_doubt(self, place: int, limit: sbb.Measure) -> bool:
        excesses = self._study.gateway.observations.at(self._design, limit, list(self._rows.values()))
        error = float(excesses.std(ddof=1)) / math.sqrt(len(excesses))

        def could_miss(shift: float, its_error: float = 0.0) -> bool:
            """A shift within the noise of the runs leaves their verdict as good as it was."""
            highest = excesses.mean() + shift + _STANDARD_ERRORS * math.hypot(error, its_error)
            return bool(shift > error and highest > 0)

        runs = list(self._rows)
        ranked = [runs[each] for each in np.argsort(-abs(excesses - np.median(excesses)), kind="stable")]
        affordable = max(self._allowance - len(self._shifts), 0) // 3  # as many to rewind, and to sample
        worst = ranked[: min(_WORST_RUNS, affordable)]
        moved = [run for run, shift in zip(worst, self._shifted(worst, place), strict=True) if could_miss(shift)]
        if not any(self._is_a_wait(run, place) for run in moved):
            return False
        return could_miss(*self._mean_shift(ranked, place))

    def _mean_shift(self, ranked: Sequence[_Run], place: int) -> tuple[float, float]:
        """With its standard error, from one run in each stratum. Neighbouring strata give the variance within them.

        Nearly all of the shift is in the unusual runs, which are ranked first. So the strata grow along the ranking.
        """
        count = min(self._allowance - len(self._shifts), _MOST_SAMPLED)
        edges = np.unique(np.ceil(len(ranked) * np.linspace(0, 1, max(count, 2) + 1) ** 2).astype(int))
        weights = np.diff(edges) / len(ranked)
        shifts = self._shifted([ranked[middle] for middle in (edges[:-1] + edges[1:]) // 2], place)
        variances = np.diff(shifts, prepend=shifts[1]) ** 2 / 2
        return float(weights @ shifts), math.sqrt(weights**2 @ variances)

    def _is_a_wait(self, run: _Run, place: int) -> bool:
        """Draining adds to counts and busy times too, which are right as they were at the end."""
        return not math.isclose(*self._shifted([run], place), *self._shifted([run], place, rewound=True))

    def _shifted(self, runs: Sequence[_Run], place: int, *, rewound: bool = False) -> list[float]:
        study = self._study
        new = [run for run in runs if (run, rewound) not in self._shifts]
        x = study.problem.space.decode(self._design)
        replay = partial(_shifts, x=x, outputs=dict(study.problem.outputs), rewound=rewound)
        seeds = [sbb.Replication(study.options.seed or 0, *run).seed for run in new]
        for run, shifts in zip(new, study.gateway.map(replay, seeds) if new else [], strict=True):
            self._shifts[run, rewound] = shifts
        return [self._shifts[run, rewound][place] for run in runs]


def _shifts(
    model: SimPyModel, seed: int, *, x: dict[str, Any], outputs: Mapping[str, sbb.Output], rewound: bool
) -> list[float]:
    """For each limit. This runs in a worker."""
    limited = [(name, output, side, level) for name, output in outputs.items() for side, level in _levels(output)]
    with contextlib.suppress(Exception):  # a model need not be written to be drained, and then it shows no shift
        if readings := model._before_and_after_draining(x, seed, rewinds=rewound):
            before, after = ([_excess(reading, *limit) for limit in limited] for reading in readings)
            return [shift if math.isfinite(shift) else 0.0 for shift in np.subtract(after, before).tolist()]
    return [0.0] * len(limited)


def _levels(output: sbb.Output) -> list[tuple[int, float]]:
    """Each with the sign of its excess, in the order of `Problem.limits`."""
    return [(side, level) for side, level in [(1, output.at_most), (-1, output.at_least)] if level is not None]


def _excess(reading: Mapping[str, Any], name: str, output: sbb.Output, side: int, level: float) -> float:
    """The run's value of the limit's measure."""
    values = reading[name]
    if output.quantile is None:
        return side * float(values - level * (1 if output.per is None else reading[output.per]))
    below = values <= level if side > 0 else values < level
    return side * float(output.quantile * values.size - below.sum())
