"""The plugins that see the `Study`. Those that are given only data are in _plugins/protocols.py."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from sbbcore._certificate.attempt import Attempt
from sbbcore._certificate.certificate import Certificate
from sbbcore._certificate.exact import Valuation
from sbbcore._plugins.messages import Bound, Query
from sbbcore._problem.streams import Runs
from sbbcore._problem.subset import Point, Subset
from sbbcore._result.result import Result
from sbbcore._study import Study
from sbbcore._tree.partition import Node
from sbbcore._tree.sampled import Round


@runtime_checkable
class PartitionRule(Protocol):
    """Splits the record set (§3.2)."""

    def split(self, subset: Subset, study: Study) -> Sequence[Subset] | None:
        """Two or more disjoint boxes that cover the subset, or None to leave it to the next rule.

        Decide from the subset and the search stream alone: the certificate needs a split that its data did not shape.
        """


@runtime_checkable
class BoundProvider(Protocol):
    """Bounds a measure from below over a subset (§4): the cost and the offset included."""

    @property
    def validity(self) -> Literal["pathwise", "expectation", "heuristic"]:
        """A pathwise bound is at most the batch's mean at every feasible point. One in expectation has a mean that is
        at most the true minimum. A heuristic steers the search and never certifies."""

    def needs(self, query: Query, study: Study) -> Sequence[Runs] | None:
        """The simulations that `bound` will read, so that they run together; None if it cannot bound this query."""

    def bound(self, query: Query, study: Study) -> Bound:
        """The bound for each batch."""


@runtime_checkable
class Allocation(Protocol):
    """Says which subsets are observed next (§3.3)."""

    def choose(self, nodes: Sequence[Node], count: int, rng: np.random.Generator) -> Iterable[Node]:
        """Up to `count` of the nodes, the most urgent first. None may be passed over for ever (condition 3.2)."""


@runtime_checkable
class Finder(Protocol):
    """Looks for good designs, the x′ of §4.1, and names the answer."""

    def search(self, study: Study) -> Iterator[Sequence[Runs]]:
        """Yield the runs wanted in each round, about `study.pace` in all; they are done when the generator resumes.

        Hand designs to other finders with `study.propose`, and name the best with `study.nominate`.
        """


@runtime_checkable
class Schedule(Protocol):
    """Owns the course of a sampled run. The core keeps the error probabilities. It may give the `Sizes` too."""

    def decide(self, study: Study) -> Attempt | str | None:
        """None to search on; an `Attempt` to freeze `study.answer` and judge it; or a reason to end the run."""

    def pursue(self, certificate: Certificate, target: float, study: Study) -> bool:
        """Do a round of work towards the target gap. False if nothing is worth doing, which leads back to `decide`.

        Give the answer up by nominating another design, or with `study.reject`.
        """


class Sizes(Protocol):
    """What a schedule tells the finders and the tree. One without these methods keeps the default schedule's."""

    def round_size(self, study: Study) -> int:
        """How many observations a round should ask for: `study.pace`."""

    def patience(self, study: Study) -> float:
        """The most replications for a comparison that may never be decided: `study.patience`."""

    def bounds_lead(self, study: Study) -> bool:
        """Whether finders should follow the designs that the bounds propose: `study.bounds_lead`."""

    def most_designs(self, study: Study) -> float:
        """How many designs a valid bound may run for one subset. A subset that needs more is split instead."""

    def plan_round(self, asked: int, last_cost: int, study: Study) -> Round | None:
        """The partition's work beside the runs that the finders have `asked` for, or None to let it rest."""

    def reserve(self, budget: float, seconds: float, study: Study) -> tuple[int, float]:
        """The observations and the seconds to keep back for the answer's value."""

    def value_runs(self, seconds: float, study: Study) -> float:
        """How many replications the answer's value should get, now that so many seconds are left."""


@runtime_checkable
class Audit(Protocol):
    """Checks what a guarantee assumes. It can only weaken a claim, or raise `Refuted`."""

    def begin(self, study: Study) -> None:
        """Probe the model before the search."""

    def review(self, result: Result, study: Study) -> Result:
        """The result, with its guarantee withdrawn or a note added if the evidence calls for it."""


# Methods that a plugin may add. The core calls them where it finds them.


@runtime_checkable
class Halting(Protocol):
    def halt(self, study: Study) -> str | None:
        """An audit is asked after each round, and may give a reason why further runs are in vain."""


@runtime_checkable
class Rechecking(Protocol):
    def recheck(self, study: Study) -> None:
        """An audit is called after the last round of a sampled run, and may spend a few observations."""


@runtime_checkable
class Assuming(Protocol):
    def assumptions(self, result: Result, study: Study) -> Sequence[str]:
        """What a sampler, a bound provider, an interval or a schedule adds to what the claims rest on."""


@runtime_checkable
class Provisional(Protocol):
    @property
    def tests_gap_further(self) -> bool:
        """Whether a schedule goes on when the gap is reached, and ends the run itself."""


@runtime_checkable
class CutShort(Protocol):
    def cut_short(self, reason: str, delta: float, study: Study) -> Valuation | None:
        """What a schedule can prove of a design that an exact run had no time to value, at this error probability."""


@runtime_checkable
class Valuing(Protocol):
    def valuation(self, answer: Point, delta: float, study: Study) -> Valuation | None:
        """A sampler's own estimate of a sampled run's answer, which takes the place of that from the value's runs.

        It is asked last of all, and must use fresh scenarios whose number they have not chosen.
        """
