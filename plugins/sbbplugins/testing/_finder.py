"""The contract of a point finder."""

from __future__ import annotations

import sbbcore as sbb

from ._subject import Fault, Subject, fresh_runs

_ROUNDS = 12


def asks_for_feasible_designs_on_the_search_stream(subject: Subject) -> bool:
    study, others = subject.study, fresh_runs(subject.study)
    study.propose(subject.design())
    rounds = subject.plugin.search(study)
    for _ in range(_ROUNDS if subject.thorough else 1):
        wanted = list(next(rounds, ()))
        for runs in wanted:
            if not isinstance(runs, sbb.Runs):
                raise Fault(f"a round holds {runs!r:.80}. Yield a list of sbb.Runs.")
            if not study.problem.space.allows(runs.point):
                raise Fault(f"it asked for the point {runs.point}, which `study.problem.space.allows` refuses.")
        if any(runs.stream != sbb.SEARCH for runs in wanted) or fresh_runs(study) != others:
            raise Fault("it used a stream other than `sbb.SEARCH`. The others must stay fresh, to judge the answer.")
        if subject.thorough:
            study.gateway.run(sbb.Runs(runs.point, 0, 1) if study.exact else runs for runs in wanted)
    return True
