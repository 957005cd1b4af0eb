"""The parts of a run by which a claim gets its evidence."""

from __future__ import annotations

from attrs import frozen

from sbbcore._certificate.intervals import Intervals
from sbbcore._certificate.sequence import FixedSequence
from sbbcore._problem.problem import Problem
from sbbcore._simulation.gateway import Gateway
from sbbcore._simulation.reused import Reused
from sbbcore._tree.bounding import Bounds
from sbbcore._tree.partition import Partition


@frozen
class Context:
    problem: Problem
    gateway: Gateway
    partition: Partition
    bounds: Bounds
    intervals: Intervals
    reused: Reused
    sequence: FixedSequence
