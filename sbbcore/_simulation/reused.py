"""What a study takes over from an earlier one.

The earlier runs keep their streams and their seeds, so the search goes on where it was, on common random numbers. They
may all have had a part in choosing the answer. So a certificate, or the value, needs a stream that none of them came
from, and its name gets a tag that no earlier study of the chain has had.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from hashlib import blake2b
from typing import Any

from attrs import evolve, field, frozen

from sbbcore._errors import Error, Failure
from sbbcore._plugins.protocols import Journal
from sbbcore._problem.problem import Problem
from sbbcore._problem.subset import Point
from sbbcore._simulation.gateway import Gateway
from sbbcore._simulation.observations import Observations
from sbbcore._simulation.replicate import checked
from sbbcore._simulation.sketch import sketch_key

StoredRun = tuple[str, int, Point, Mapping[str, Any]]  # stream, replication, design, outputs

_TAG_BYTES = 6  # two studies of one chain then share a tag less often than two replications share a seed
# The keys under which a checkpoint keeps all this, so that it resumes alike whatever becomes of the earlier file.
_KEY = ("reuse",)
_RUNS_KEY = ("reuse", "runs")
_IMPORTED_KEY = ("reuse", "imported")


@frozen
class _FirstRows:
    """The runs in so many rows of the observations, without a copy of them."""

    observations: Observations
    length: int

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[StoredRun]:
        for stream, points in list(self.observations.rows.items()):
            for point, rows in list(points.items()):
                earlier = [(index, row) for index, row in rows.items() if row < self.length]
                yield from ((stream, index, point, self.observations.outputs_in(row)) for index, row in earlier)


@frozen
class Reused:
    """The `runs` of earlier studies, and the design nearest to their last `answer`. It is false if there are none.

    `root` is the seed that all replications derive from, which is the first study's. This study's own `seed` acts
    through the `tag`. `counts` has the number of runs of each design.

    `imported` are runs from a user's own table, of whose rows so many were `left_out`. Nothing shows that this model
    made them, so they stay apart from the observations, where they would count as scenarios that a design has met.
    """

    root: int
    seed: int
    tag: str = ""
    answer: Point | None = None
    runs: Sequence[StoredRun] | _FirstRows = field(default=(), repr=False)
    counts: Counter[Point] = field(repr=False)
    imported: Sequence[StoredRun] = field(default=(), repr=False, kw_only=True)
    left_out: int = field(default=0, kw_only=True)

    @counts.default
    def _counted(self) -> Counter[Point]:
        return Counter(point for _, _, point, _ in self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def fresh(self, stream: str) -> str:
        """This study's name for a stream that must have chosen nothing."""
        return f"{stream} ({self.tag})" if self.tag else stream

    def add_to(self, observations: Observations) -> None:
        for stream, index, point, outputs in self.runs:
            observations.add(stream, point, index, outputs)

    def going_on(self, gateway: Gateway, answer: Point | None, *, exact: bool) -> Reused:
        """For a sequel of this study: all that has passed the gateway, or those of the sequels before it."""
        observations, excluded = gateway.observations, gateway.excluded
        answer = None if answer in excluded else answer
        if exact:
            return evolve(self, answer=answer)
        made = len(observations) + len(excluded)
        tag = _tag(self.seed, self.tag, made) if made else self.tag
        counts: Counter[Point] = Counter()
        for points in observations.rows.values():
            counts.update({point: len(rows) for point, rows in points.items() if point not in excluded})
        return evolve(self, tag=tag, answer=answer, runs=_FirstRows(observations, len(observations)), counts=counts)


def _tag(seed: int, earlier_tag: str, earlier_runs: int) -> str:
    return blake2b(f"{seed}/{earlier_tag}/{earlier_runs}".encode(), digest_size=_TAG_BYTES).hexdigest()


def take_over(earlier: Mapping[str, Any], problem: Problem, seed: int, *, exact: bool) -> Reused:
    """What a journal's `earlier` gave, as far as it can serve this problem.

    An exact run's claim rests on its observations, so it takes only a design to start from.
    """
    tag = _tag(seed, earlier["tag"], len(earlier["runs"]))
    if "imported" in earlier:
        if exact:
            raise Error("this problem is solved exactly, and has no use for a table of runs. Leave out `reuse`.")
        return Reused(seed, seed, tag, imported=earlier["imported"], left_out=earlier["left_out"])
    # A design goes as a whole. Without its failures, the rest of its runs would flatter it.
    runs = [(*run[:3], _without_idle_sketches(run[3], problem)) for run in earlier["runs"]]
    unfit = {point for _, _, point, outputs in runs if not _is_fit(outputs, problem)}
    runs = [run for run in runs if run[2] not in unfit]
    most_observed = [point for point, _ in Counter(run[2] for run in runs).most_common()]
    candidates = (point for point in [earlier["answer"], *most_observed] if point is not None and point not in unfit)
    answer = next(filter(problem.space.allows, candidates), None)
    return Reused(earlier["root"], seed, tag, answer, () if exact else runs)


def _is_fit(outputs: Any, problem: Problem) -> bool:
    if not isinstance(outputs, dict) or isinstance(checked(outputs, problem.outputs), Failure):
        return False
    sketches = {sketch_key(name) for name, output in problem.outputs.items() if output.quantile is not None}
    return sketches <= outputs.keys()


def _without_idle_sketches(outputs: Any, problem: Problem) -> Any:
    """Of an output that is no longer declared as a quantile."""
    if not isinstance(outputs, dict):
        return outputs
    quantiles = {name for name, output in problem.outputs.items() if output.quantile is not None}
    idle = {name for name in outputs if sketch_key(name) in outputs and name not in quantiles}
    idle |= set(map(sketch_key, idle))
    return {name: value for name, value in outputs.items() if name not in idle} if idle else outputs


def agreed_with(journal: Journal, root: int, offered: Reused | None) -> Reused:
    """What the checkpoint's study has reused, if anything; or else what is offered, which it then keeps."""
    if (kept := journal.read(_KEY)) is not None:
        runs, imported = (
            [(stream, index, tuple(point), outputs) for stream, index, point, outputs in journal.read(key) or ()]
            for key in (_RUNS_KEY, _IMPORTED_KEY)
        )
        answer = kept["answer"] and tuple(kept["answer"])
        return Reused(
            root, kept["seed"], kept["tag"], answer, runs, imported=imported, left_out=kept.get("left_out", 0)
        )
    if offered is None:
        return Reused(root, root)
    if offered.root != root:
        raise Error("the checkpoint's study was begun without `reuse`. Leave that out to resume, or give another path.")
    journal.write(_RUNS_KEY, list(offered.runs))
    journal.write(_IMPORTED_KEY, list(offered.imported))
    kept = {"seed": offered.seed, "tag": offered.tag, "answer": offered.answer, "left_out": offered.left_out}
    journal.write(_KEY, kept)
    return offered


def note_in(journal: Journal, root: int, shared: Reused) -> None:
    """A sequel's checkpoint holds only its own runs, since the studies before it are resumed first. It needs the tag,
    so that a study which reuses it gets another."""
    if shared.root != root:
        raise Error(f"the checkpoint was made with seed {root}, and the study before it with {shared.root}.")
    if journal.read(_KEY) is None:
        journal.write(_RUNS_KEY, [])
        journal.write(_KEY, {"seed": shared.seed, "tag": shared.tag, "answer": shared.answer})
