"""A benchmark: every variant on every problem under the same seeds, and each answer and claim judged."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from numbers import Integral
from typing import Any

from attrs import evolve

import sbbcore as sbb

from ._estimated import with_estimated_regrets
from ._found import Benchmark
from ._known import Known, claims_made
from ._problems import PROBLEMS
from ._rows import Outcome, Row
from ._runs import Task, outcomes_of
from ._variants import Rival, Solver, Variant, all_variants

_BUDGET = 2000  # at which the shipped problems are neither solved by every method nor hopeless
_ENDS = ("budget", "gap", "time_limit")


def benchmark(
    problems: Mapping[str, Known | sbb.Problem] | Iterable[str] | Known | sbb.Problem | None = None,
    *,
    use: Any = (),
    without: Any = (),
    variants: Mapping[str, Variant] | None = None,
    seeds: int | Iterable[int] = 10,
    workers: int | None = None,
    strict: bool = False,
    progress: Callable[[Outcome, int, int], None] | None = None,
    **options: Any,
) -> Benchmark:
    """Run each plugin of `use` beside the defaults, on the shipped `problems` or on those given.

    An entry of `use` is a name, an instance, a factory, or a list of those that run together. Each runs `without` the
    defaults named there. `variants` takes the defaults' place: it maps names to options of `sbb.solve`, or to peers,
    `peer(problem, budget, seed) -> design`. The first is the baseline. `options` are for all variants.

    A run that fails is recorded, or raises its error if `strict`. `progress(outcome, done, total)` follows each run.
    After Ctrl-C, the seeds that were finished are returned.
    """
    if all(options.get(name) is None for name in _ENDS):
        options["budget"] = _BUDGET
    if workers is not None and not (_is_whole(workers) and workers >= 1):
        raise sbb.Error(f"a benchmark's `workers` must be a number of local processes, 1 or more, not {workers!r}.")
    wanted = _seeds(seeds)
    cases = _cases(problems)
    solvers = all_variants({"defaults": {}} if variants is None else variants, use, without, options)
    stated = {name: case.problem if isinstance(case, Known) else case for name, case in cases.items()}
    optima = {name: _optimum(case) for name, case in cases.items()}
    rows = [row for name, variant in solvers.items() for row in _empty_rows(name, variant, stated)]

    willing = [row for row in rows if row.declined is None]
    tasks = [
        Task(Outcome(row.problem, row.variant, seed), stated[row.problem], solvers[row.variant], strict)
        for seed, row in itertools.product(wanted, willing)
    ]
    outcomes: list[Outcome] = []
    try:
        with closing(outcomes_of(tasks, workers)) as finished:
            for outcome in finished:
                outcomes.append(_judged(outcome, cases[outcome.problem]))
                if progress is not None:
                    progress(outcomes[-1], len(outcomes), len(tasks))
    except KeyboardInterrupt:
        wanted = wanted[: len(outcomes) // len(willing)]
        if strict or not wanted:
            raise
    complete = outcomes[: len(wanted) * len(willing)]

    filled: list[Row] = []
    for name, case in cases.items():
        own = [each for each in complete if each.problem == name]
        if not isinstance(case, Known):
            own = with_estimated_regrets(case, own, workers)
        filled += _filled([row for row in rows if row.problem == name], own, sbb.Options.of(options).confidence)
    return Benchmark(tuple(filled), optima, tuple(wanted), options, interrupted=len(complete) < len(tasks))


def _is_whole(number: object) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool)


def _seeds(given: Any) -> list[int]:
    seeds = list(range(given) if _is_whole(given) else given if isinstance(given, Iterable) else ())
    if not seeds or not all(_is_whole(seed) and seed >= 0 for seed in seeds) or len(set(seeds)) < len(seeds):
        raise sbb.Error(f"`seeds` must be a count, 1 or more, or a list of different seeds, not {given!r:.80}.")
    return list(map(int, seeds))


def _cases(given: Any) -> dict[str, Known | sbb.Problem]:
    if isinstance(given, Known | sbb.Problem):
        return {"problem": given}
    if isinstance(given, Mapping):
        cases = {str(name): case for name, case in given.items()}
    else:
        names = PROBLEMS if given is None else given if isinstance(given, list | tuple) else [given]
        cases = {name: _shipped(name) for name in names}
    if not cases:
        raise sbb.Error("there is no problem to run.")
    for name, case in cases.items():
        if not isinstance(case, Known | sbb.Problem):
            raise sbb.Error(f"the problem {name!r} must be a Known or an sbb.Problem, not {case!r:.80}.")
    return cases


def _shipped(name: object) -> Known:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise sbb.Error(f"{name!r:.80} is none of {', '.join(PROBLEMS)}. Give your own problems in a dict, by name.")
    return PROBLEMS[name]()


def _optimum(case: Known | sbb.Problem) -> float | None:
    """Whatever would keep the answers from being judged is raised here, before the runs."""
    if isinstance(case, Known):
        return case.optimum
    with sbb.Study(case):  # the default sampler will judge them
        return None


def _empty_rows(name: str, variant: Solver | Rival, problems: Mapping[str, sbb.Problem]) -> list[Row]:
    """A variant that cannot start on any problem is stated wrongly, as with a misspelt name, and is refused at once."""
    rows = []
    refusals = []
    for problem_name, problem in problems.items():
        row = Row(problem_name, name, ())
        try:
            row = evolve(row, named=variant.named(problem))
        except sbb.Decline as reason:
            row = evolve(row, declined=str(reason))
        except sbb.Error as error:
            refusals.append(error)
        except Exception:  # a plugin's own fault, which its runs will meet again and record
            pass
        rows.append(row)
    if refusals and len(refusals) == sum(row.declined is None for row in rows):
        raise refusals[0]
    return rows


def _judged(outcome: Outcome, case: Known | sbb.Problem) -> Outcome:
    result = outcome.result
    if isinstance(case, Known):
        return evolve(outcome, regret=case.regret(outcome.x), claims=dict(case.claims(result) if result else {}))
    return evolve(outcome, claims=dict.fromkeys(claims_made(result) if result else ()))


def _filled(rows: list[Row], outcomes: list[Outcome], confidence: float) -> list[Row]:
    """One problem's rows, of which the first is the baseline."""
    baseline, *others = (
        evolve(row, outcomes=tuple(each for each in outcomes if each.variant == row.variant), confidence=confidence)
        for row in rows
    )
    return [baseline, *(evolve(row, baseline=baseline) for row in others)]
