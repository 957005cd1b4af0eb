"""One run, as its plugins see it."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from attrs import evolve, field, frozen, validators

from sbbcore._certificate import estimates
from sbbcore._certificate.certificate import Certificate
from sbbcore._certificate.context import Context
from sbbcore._certificate.intervals import Intervals
from sbbcore._certificate.sequence import FixedSequence
from sbbcore._certificate.verdict import Estimate
from sbbcore._errors import Error, Failure
from sbbcore._plugins.messages import Preset, Sample
from sbbcore._plugins.protocols import Journal, ReadsEarlier, Rerun, Sampler
from sbbcore._plugins.registry import Plugins
from sbbcore._problem.options import Options
from sbbcore._problem.outputs import Measure
from sbbcore._problem.problem import Problem
from sbbcore._problem.progress import Progress
from sbbcore._problem.streams import VALUE, Replication, Runs
from sbbcore._problem.subset import Point, Subset
from sbbcore._simulation.budget import Budget
from sbbcore._simulation.gateway import Gateway
from sbbcore._simulation.observations import Observations
from sbbcore._simulation.replicate import Replicator
from sbbcore._simulation.reused import Reused, agreed_with, note_in, take_over
from sbbcore._tree.bounding import Bounds
from sbbcore._tree.incumbent import Incumbent
from sbbcore._tree.partition import Node, Partition

_SEED_BITS = 32  # of a seed that is drawn, so that it is short enough to copy by hand


class Study:
    """A view of the parts of a run. It keeps no state of the method itself, and hands each request to the part that
    owns it. Leaving its `with` block releases the workers and the checkpoint."""

    def __init__(self, problem: Problem, **options: Any) -> None:
        if not isinstance(problem, Problem):
            raise Error(f"expected an sbb.Problem, not {problem!r:.80}. For a plain function use sbb.minimize.")
        given = Options.of(options)
        start = _checked_start(problem, given)
        sequel = _checked_sequel(problem, given)
        self.problem = problem
        self.plugins = Plugins(problem, given)
        self.sampler: Sampler = self.plugins.sampler.plugin
        self.exact: bool = getattr(self.sampler, "exact", False)
        if self.exact:
            _refuse_pooled_outputs(problem)
        self.history: list[Progress] = []  # the monitor adds to it
        self.certificates: list[Certificate] = []  # the certifier adds to it

        executor = self.plugins.executor.plugin
        journal = None if self.plugins.journal is None else self.plugins.journal.plugin
        seed = secrets.randbits(_SEED_BITS) if given.seed is None else given.seed
        with ExitStack() as opened:
            opened.callback(executor.close)
            if journal is not None:
                opened.callback(journal.close)
            if given.checkpoint is None and given.reuse is not None and isinstance(journal, ReadsEarlier):
                journal = None  # it is there only to read
            rerun = partial(Replicator.of(problem, given).rerun, executor, self.sampler, given.time_limit)
            self.reused = self._begin(given.reuse, journal, seed, rerun)
            self._opened = opened.pop_all()
        self._options = _with_defaults(evolve(given, seed=self.reused.root), self.plugins.preset, exact=self.exact)

        self._budget = Budget(self._options.budget, self._options.time_limit, given.batch)
        observations, excluded = self._made_so_far(sequel)
        self.gateway = Gateway(problem, self._options, self._budget, observations, self.sampler, executor, journal)
        self.gateway.excluded = excluded
        self._own_rows = slice(len(observations), None)
        self.imported = Observations(problem)  # the user's own runs, which may steer a search and nothing else
        for stream, index, point, outputs in self.reused.imported:
            self.imported.add(stream, point, index, outputs)
        self.partition = Partition(problem.space, self.plugins.partition_rules, self)
        self._incumbent = Incumbent(problem, self.gateway, start or self.reused.answer)
        self._allocations_rng = self.rng("allocation")
        bounds = Bounds(self.plugins.bounds, self.plugins.sizes, self)
        intervals = Intervals(self.plugins.intervals, getattr(self.sampler, "scenarios_per_replication", 1))
        sequence = sequel.of._context.sequence if sequel else FixedSequence()
        self._context: Context = Context(
            problem, self.gateway, self.partition, bounds, intervals, self.reused, sequence
        )
        self.delta_for_limits = 1 - given.confidence  # that their tests begin with. The run sets a sequel's lower

    def __enter__(self) -> Study:
        return self

    def __exit__(self, *exception: object) -> None:
        self._own_rows = slice(self._own_rows.start, len(self.gateway.observations))  # a sequel may add more
        self._opened.close()

    def _begin(self, reuse: object, journal: Journal | None, seed: int, rerun: Rerun) -> Reused:
        """Read the earlier study and open the checkpoint, which between them settle the seed."""
        if isinstance(reuse, Sequel):
            shared = reuse.of.reused.going_on(reuse.of.gateway, reuse.answer, exact=self.exact)
            if journal is not None:
                note_in(journal, self._open_journal(shared.root, rerun), shared)
            return shared
        offered = (
            None if reuse is None else take_over(self._earlier(reuse, rerun), self.problem, seed, exact=self.exact)
        )
        if journal is None:
            return Reused(seed, seed) if offered is None else offered
        root = self._open_journal(seed if offered is None else offered.root, rerun)
        return agreed_with(journal, root, offered)

    def _earlier(self, reuse: object, rerun: Rerun) -> Mapping[str, Any]:
        if isinstance(reuse, Study):
            return reuse._as_earlier(self.problem)
        if self.plugins.journal is not None:
            with self.plugins.journal as journal:
                if isinstance(journal, ReadsEarlier):
                    return journal.earlier(rerun)
        raise Error("this run's journal plugin cannot read an earlier study. Leave out `reuse`, or that plugin.")

    def _as_earlier(self, problem: Problem) -> dict[str, Any]:
        """A copy of the runs, for a study of the same model in this process that is no sequel."""
        if problem.objective is not self.problem.objective or problem.space is not self.problem.space:
            raise Error("only a problem that differs in a limit can reuse a study itself. Give the study's checkpoint.")
        observations = self.gateway.observations
        runs = [
            (stream, index, point, observations.outputs_in(row))
            for stream, points in observations.rows.items()
            for point, rows in points.items()
            if point not in self.gateway.excluded
            for index, row in rows.items()
        ]
        valued = next(iter(observations.rows[self.value_stream]), self.answer)
        return {"root": self.reused.root, "tag": self.reused.tag, "answer": valued, "runs": runs}

    def _made_so_far(self, sequel: Sequel | None) -> tuple[Observations, dict[Point, Failure]]:
        """A sequel shares the observations and the failures, so that many sequels hold each run once."""
        if sequel is None or self.exact:
            observations = Observations(self.problem)
            self.reused.add_to(observations)
            return observations, {}
        gateway = sequel.of.gateway
        gateway.observations.pools.turn_to(self.problem, len(gateway.observations))
        return gateway.observations, gateway.excluded

    def _open_journal(self, seed: int, rerun: Rerun) -> int:
        handle = self.plugins.journal
        assert handle is not None
        with handle as journal:
            kept = journal.open(self.sampler, seed, rerun)
        if not isinstance(kept, Integral):
            raise handle.fault("open", f"must give the run's seed, not {kept!r:.80}")
        return int(kept)

    @property
    def options(self) -> Options:
        """With the seed and the preset's limits filled in. While a resumed study retraces an earlier sitting, the
        budget is that sitting's. Under `reuse` the seed is the earlier study's, since replications derive from it."""
        budget = int(self._budget.total) if self._budget.total < math.inf else None
        if budget != self._options.budget:
            self._options = evolve(self._options, budget=budget)
        return self._options

    def rng(self, *key: object) -> np.random.Generator:
        """A generator for a plugin's own choices, fixed by the run's seed and the key."""
        return Replication(self.reused.root, self.reused.fresh(f"choice{key!r}"), 0).rng()

    @property
    def value_stream(self) -> str:
        """The stream that estimates the answer's value, once all is decided."""
        return self.reused.fresh(VALUE)

    def can_bound(self, subset: Subset) -> bool:
        """Whether valid bounds could clear the subset without splitting it."""
        return self._context.bounds.can_bound(subset)

    def upper(self, sample: Sample, delta: float) -> float:
        """The upper confidence bound that the run's interval plugins give."""
        return self._context.intervals.upper(sample, delta)

    def estimate(self, runs: Runs, what: Measure | str, delta: float, *, less: Point | None = None) -> Estimate:
        """A measure or a named output in these runs, or that `less` its like at another design in the same scenarios.

        The interval errs with probability delta, if these runs chose neither the designs nor their own number.
        """
        return estimates.of(self._context, runs, what, delta, less, exact=self.exact)

    # The incumbent

    @property
    def answer(self) -> Point | None:
        """The incumbent: the design that would be judged now."""
        return self._incumbent.point

    @property
    def exact_value(self) -> float:
        """The goal at the answer of an exact run, or infinity."""
        best = self._incumbent.evaluation
        return math.inf if best is None else best.value

    @property
    def settled(self) -> bool:
        """Whether the finder that nominated the answer expects no more search to change it."""
        return self._incumbent.settled

    @property
    def start(self) -> Point | None:
        """The user's design, or any feasible one. An exact run needs none."""
        if self._incumbent.start is None and not self.exact:
            self._incumbent.start_from(self.problem.feasible_point(self.rng("start")))
        return self._incumbent.start

    @property
    def candidates(self) -> list[Point]:
        """The designs proposed so far, oldest first."""
        return self._incumbent.candidates

    @property
    def rejected(self) -> dict[Point, str]:
        """The designs that a certificate turned down, each with the reason."""
        return self._incumbent.rejected

    def propose(self, point: Point) -> None:
        """Offer a design to the finders."""
        self._incumbent.propose(point)

    def nominate(
        self, point: Point, *, settled: bool = False, fallbacks: Sequence[Point] = (), estimate: float | None = None
    ) -> None:
        """Name the answer, unless it is infeasible or rejected. It is `settled` if more search should not change it.

        `fallbacks` are dearer designs with more room at the limits, the roomiest first. A search that makes no
        replications gives its own `estimate` of the goal, for the progress and for a gap in percent.
        """
        self._incumbent.nominate(point, settled=settled, fallbacks=fallbacks)
        if estimate is not None:
            self._incumbent.estimates[point] = estimate

    @property
    def fallbacks(self) -> list[Point]:
        """Those that came with the answer."""
        return self._incumbent.fallbacks

    def reject(self, point: Point, why: str) -> None:
        """Turn a design down for good. `why` follows the design in a note, such as "missed a limit on fresh runs"."""
        self._incumbent.reject(point, why)

    # The budget

    @property
    def capacity(self) -> float:
        """The observations that the run will have made when it ends."""
        return self._budget.capacity

    @property
    def horizon(self) -> float:
        """The observations at which the search is to end, or infinity until the schedule has said."""
        return self._budget.search_end

    def end_search_at(self, observations: float) -> None:
        """The schedule's message to the finders, which read it as `horizon`."""
        self._budget.end_search_at(observations)

    def end_after(self, batches: int) -> None:
        """Allow only so many of `gateway.batches`, the value's included. A short one then costs the runs it lacks."""
        self._budget.most_batches = batches

    @property
    def pace(self) -> int:
        """How many observations a round should ask for."""
        with self.plugins.sizes as sizes:
            return int(sizes.round_size(self))

    @property
    def patience(self) -> float:
        """The most replications that a certificate gives a design that may never be decided, as one on a limit."""
        with self.plugins.sizes as sizes:
            return float(sizes.patience(self))

    # The partition

    @property
    def bounds_lead(self) -> bool:
        """Whether the schedule trusts the bounds to point the way, so that finders should follow what they propose."""
        with self.plugins.sizes as sizes:
            return sizes.bounds_lead(self)

    def allocate(self, nodes: Sequence[Node], count: int) -> list[Node]:
        """Up to so many of the nodes, as the run's allocation rule chooses them. Without one, none."""
        handle = self.plugins.allocation
        if not nodes or handle is None:
            return []
        with handle as allocation:
            chosen = allocation.choose(nodes, count, self._allocations_rng)
            listed: list[Any] = list(chosen) if isinstance(chosen, Iterable) else [None]
        if not all(isinstance(node, Node) for node in listed):
            raise handle.fault("choose", f"must give some of the nodes, not {chosen!r:.200}")
        return listed

    @property
    def closed(self) -> bool:
        """Whether no subset with a valid bound seems to hold a design better than the answer."""
        return self.partition.closed


@frozen
class Sequel:
    """As `reuse`: the study goes on from the one that it is a sequel `of`, and from that one's other sequels. They run
    in turn in one process, and their problems differ only in limits, as the levels of a curve do.

    It has all their runs to search with, and starts from the `answer`. If that `is_confirmed` under limits at least as
    strict, it needs no new test. Each of its own tests gets this `share` of the error probability that it would have
    had, since what one that fails has used may be lost to later sequels.
    """

    of: Study = field(validator=validators.instance_of(Study))
    answer: Point | None = None
    is_confirmed: bool = False
    share: float = field(default=1.0, validator=[validators.gt(0), validators.le(1)])


def _checked_sequel(problem: Problem, options: Options) -> Sequel | None:
    sequel = options.reuse
    if not isinstance(sequel, Sequel):
        return None

    def without_limits(problem: Problem) -> list[object]:
        outputs = {name: evolve(each, at_most=None, at_least=None) for name, each in problem.outputs.items()}
        return [id(problem.objective), id(problem.space), problem.goal, outputs]

    if without_limits(problem) != without_limits(sequel.of.problem):
        raise Error("a sequel's problem must come from the first one's `with_limit`. Or reuse the study's checkpoint.")
    if options.confidence != sequel.of.options.confidence:
        raise Error(f"a sequel has the confidence of the first study, which is {sequel.of.options.confidence}.")
    return sequel


def _checked_start(problem: Problem, options: Options) -> Point | None:
    if options.start is None:
        return None
    start = problem.space.encode(options.start)
    if not problem.space.allows(start):
        raise Error(f"the start {options.start} breaks a constraint. Give a design that meets them all.")
    return start


def _refuse_pooled_outputs(problem: Problem) -> None:
    for name, output in problem.outputs.items():
        if output.is_pooled:
            raise Error(
                f"output {name!r} pools replications with `per` or `quantile`, and an exact run has none. "
                "Let the sampler return the ratio or the quantile itself, and declare a plain output."
            )


def _with_defaults(given: Options, preset: Preset, *, exact: bool) -> Options:
    """The preset's budget ends a run that nothing else would. So does its gap, which an exact run always needs."""
    is_unlimited = given.budget is None and given.time_limit is None
    needs_gap = given.gap is None and (is_unlimited or exact)
    gap = preset.gap if needs_gap else given.gap
    budget = preset.budget if is_unlimited else given.budget
    return evolve(given, gap=gap, budget=budget)
