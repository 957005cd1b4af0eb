"""Which checks each kind of plugin gets.

A check is named for its claim. It raises a Fault, or returns whether it found anything to try the claim on.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sbbcore as sbb

from . import (
    _allocation,
    _audit,
    _bound,
    _executor,
    _finder,
    _interval,
    _journal,
    _partition,
    _reader,
    _run,
    _sampler,
    _schedule,
    _stopping,
)
from ._subject import Bench, Fault, Subject

IN_ONE_STUDY: dict[str, list[Callable[[Subject], bool]]] = {
    "sampler": [_sampler.gives_every_declared_output, _sampler.repeats_under_a_seed],
    "partition": [_partition.splits_are_disjoint_covering_and_shrinking],
    "bound": [_bound.answers_are_well_formed, _bound.bounds_do_not_exceed_the_minimum],
    "allocation": [_allocation.chooses_among_the_nodes_and_changes_none, _allocation.passes_over_no_node_for_ever],
    "finder": [_finder.asks_for_feasible_designs_on_the_search_stream],
    "interval": [_interval.covers_at_every_look, _interval.covers_at_a_planned_look, _interval.closes_in_on_the_mean],
    "stopping": [_stopping.changes_nothing, _stopping.gives_a_true_reason_or_none],
    "executor": [_executor.returns_each_result_once_under_its_index, _executor.forgets_work_that_was_abandoned],
}
ACROSS_STUDIES: dict[str, list[Callable[[Bench], bool]]] = {
    "sampler": [
        _sampler.replications_differ,
        _sampler.leaves_the_global_generators_as_they_were,
        _sampler.a_worker_gets_a_faithful_copy,
    ],
    "partition": [_partition.splits_depend_on_the_search_stream_alone, _run.costs_neither_the_answer_nor_the_guarantee],
    "bound": [_run.costs_neither_the_answer_nor_the_guarantee],
    "interval": [_run.costs_neither_the_answer_nor_the_guarantee],
    "schedule": [_schedule.leaves_the_verdict_to_the_certificate],
    "audit": [_audit.never_strengthens_a_claim],
    "journal": [_journal.gives_back_what_was_written, _journal.a_resumed_run_keeps_its_seed_and_its_result],
}
OF_EVERY_KIND: list[Callable[[Bench], bool]] = [_run.a_run_with_it_repeats_under_a_seed]
ON_A_FILE = [
    _reader.leaves_other_files_to_other_readers,
    _reader.reads_a_problem,
    _reader.refuses_a_damaged_file_with_an_error_of_ours,
]


def attempt(name: str, check: Callable[..., bool], *arguments: Any) -> list[str]:
    """Run a check on the plugin of this name. Gives its claim if that was tried and held, and else nothing."""
    try:
        was_tried = check(*arguments)
    except sbb.Exhausted:
        return []
    except Exception as cause:
        what = str(cause) if isinstance(cause, sbb.Error) else f"it raised {cause!r}."
        origin = cause.__cause__ if isinstance(cause, Fault) else cause
        raise Fault(f"the plugin {name!r} fails the check '{_claim(check)}': {what}") from origin
    return [_claim(check)] if was_tried else []


def has_answered(kind: str, claims: list[str]) -> bool:
    """Whether these claims show that the plugin returned anything but None. Its kind's first check says so."""
    if kind not in IN_ONE_STUDY:
        return True
    telling = IN_ONE_STUDY[kind][:1]
    if kind == "interval":  # it may serve planned looks alone
        telling.append(_interval.covers_at_a_planned_look)
    return any(_claim(check) in claims for check in telling)


def _claim(check: Callable[..., bool]) -> str:
    return check.__name__.replace("_", " ")
