"""The plugins that are given only data. Those that see the `Study` are in sbbcore/_strategies.py."""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

from sbbcore._errors import Failure
from sbbcore._plugins.messages import Sample
from sbbcore._problem.problem import Problem
from sbbcore._problem.progress import Progress
from sbbcore._problem.streams import Replication

Job = tuple[Callable[[Any, Any], Any], Sequence[Any]]  # a function and its items, as `Executor.map` takes them
Rerun = Callable[[Sequence[tuple[dict[str, Any], Replication]]], list[dict[str, float] | Failure]]


@runtime_checkable
class Sampler(Protocol):
    """Runs the model. It is shipped to workers, so cloudpickle must be able to carry it.

    A sampler whose one replication is the expectation itself says so with an attribute, `exact = True`. One that
    averages several scenarios in a replication may say how many, with `scenarios_per_replication`.

    A vectorised model or a remote simulator may add `sample_many(calls)`. It gets a list of (x, replication), and
    returns what `sample` would for each: as a list or an array, or as a mapping from each output to its values.
    """

    def sample(self, x: dict[str, Any], replication: Replication) -> float | Mapping[str, Any]:
        """The outputs of one replication. All randomness comes from `replication`."""


@runtime_checkable
class StoppingRule(Protocol):
    """Ends a run. The budget and the time limit hold whatever the rules say."""

    def stop(self, progress: Progress) -> str | None:
        """The reason to stop now, or None. It changes nothing."""


@runtime_checkable
class Interval(Protocol):
    """Builds the confidence bounds of (3.3). A lower bound is minus the upper bound of `-sample`."""

    def upper(self, sample: Sample, delta: float) -> float | None:
        """A bound such that, with probability 1 - delta, the mean is below it at every length of the sample.

        Infinity says that nothing is known yet; None leaves a kind of sample to the next plugin.
        """


@runtime_checkable
class Executor(Protocol):
    """Does the gateway's work, here or elsewhere."""

    def map(
        self, function: Callable[[Any, Any], Any], sampler: Sampler, items: Sequence[Any]
    ) -> Generator[tuple[int, Any] | None, None, None]:
        """Yield (index, function(sampler, item)) in any order. The sampler is the same throughout a run.

        A `Failure` stands in for an item that cannot be finished. The generator may be closed early. Read each item
        only when it is sent: the gateway blanks those that are no longer wanted. While it waits for workers
        that may never answer, it yields None now and then, so that the run can end at its time limit.
        """

    def close(self) -> None:
        """Release the workers."""


@runtime_checkable
class Streaming(Protocol):
    """An executor whose workers go on to the next job while the slowest items of this one are still running."""

    def stream(
        self, jobs: Sequence[Job], sampler: Sampler
    ) -> Generator[tuple[tuple[int, int], Any] | None, None, None]:
        """As `map`, but it yields ((the job's index, the item's), result). More jobs may be appended at each yield."""


@runtime_checkable
class Journal(Protocol):
    """Keeps finished work, so that a run resumes by replaying it.

    An observation's key is ("run", stream, index, point), and its value maps outputs to numbers, or is a list of a
    `Failure`'s reason, advice and kind. A quantile's sketch is a mapping among those numbers. The key
    ("retries", stream, index, point) counts its repeats, if any. Other keys and values are fit for JSON too.
    """

    def open(self, sampler: Sampler, seed: int, rerun: Rerun) -> int:
        """Check that what is stored belongs to this run. Return its seed, or keep and return the one offered.

        `rerun` makes replications again, outside the budget, to see whether the model still gives what is stored.
        """

    def read(self, key: tuple[Any, ...]) -> Any:
        """The value stored under the key, or None."""

    def write(self, key: tuple[Any, ...], value: Any) -> None:
        """Store a value."""

    def close(self) -> None:
        """Finish writing."""


@runtime_checkable
class ReadsEarlier(Protocol):
    """A journal that serves `reuse`. Without a `checkpoint`, it is not opened."""

    def earlier(self, rerun: Rerun) -> Mapping[str, Any]:
        """It is called first. It gives the earlier study's "root" seed, its "answer", its "runs" as (stream, index,
        point, value), and the "tag" that it had stored under the key ("reuse",), or "". Points are today's.

        For a table of the user's own runs it has no "root". They are "imported", and so many rows were "left_out".
        """


@runtime_checkable
class Reader(Protocol):
    """Turns a file into a problem. Its factory takes no arguments."""

    def read(self, path: str) -> Problem | None:
        """The problem, or None if the file is of another kind."""
