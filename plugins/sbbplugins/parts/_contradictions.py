"""Evidence against a declared scope or direction."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

import sbbcore as sbb
from sbbplugins.intervals import paired_jumps

from ._grid import Floats
from ._tables import RunLog
from ._terms import FIRST_LOOK, Term

_FALSE_ALARM = 1e-3  # for scopes, and again for directions
_ROUNDING = 1e-9  # of an output's size: a smaller difference is none
_PROBE_STREAM = "scopes"
_TEST_STREAM = "scopes tested"
_PROBING_SHARE = 0.4  # of the runs. The rest test the suspects
_SUSPECTS = 2
_PRIOR_RUNS = 2  # with no difference, added to each pair's, so that a lucky short sample is not the suspect
_UNMET_EVENTS = -math.log(_FALSE_ALARM)  # n runs miss an event of chance 6.9 / n no more often than a false alarm
_MOST_TESTED = 30  # replications of a suspect


@frozen
class Suspect:
    """The two designs agree in the term's scope, so its mean should be the same at both. By the runs so far it has a
    trend of `score` standard errors along a variable outside that scope."""

    term: Term
    one: sbb.Point
    other: sbb.Point
    score: float


def wrong_scope(study: sbb.Study, terms: Sequence[Term], answer: sbb.Point, runs: float) -> tuple[str, int] | None:
    """An output, and a variable outside its scope that it depends on; if about so many runs can show one.

    Under common random numbers a true scope mostly gives equal outputs. But another variable may also just shift the
    random numbers. So a difference in the runs made only raises a suspicion, and new runs test it.
    """
    until = study.gateway.spent + runs
    _probe(study, terms, answer, int(_PROBING_SHARE * runs))
    log = RunLog(study, terms[0].grid)
    suspects = [suspect for term in terms if (suspect := _suspect(term, log)) is not None]
    suspects.sort(key=lambda each: -each.score)
    for number, suspect in enumerate(suspects[:_SUSPECTS]):
        count = int(min(_MOST_TESTED, (until - study.gateway.spent) / 3))
        first = number * _MOST_TESTED
        if count >= FIRST_LOOK and _differs(study, suspect, range(first, first + count)):
            return suspect.term.output, _culprit(study, suspect, first, until)
    return None


def _probe(study: sbb.Study, terms: Sequence[Term], answer: sbb.Point, runs: int) -> None:
    """Run the answer beside designs in which a random few variables have moved.

    A number goes to an end of its range, where a link is mostly strongest, and a label to any other.
    With the chance 1 / (k + 1) for each, a scope of k variables is most often left alone while a given other one moves.
    """
    box = study.problem.space.box
    rng = study.rng("scopes")
    chance = 1 / (1 + max(len(term.axes) for term in terms))
    is_ordered = [variable.ordered for variable in study.problem.space.variables]
    designs = [answer]
    for _ in range(runs // 2 - 1):
        moves = rng.random(len(answer)) < chance
        ends = np.where(rng.random(len(answer)) < 1 / 2, box.low, box.high)
        targets = np.where(is_ordered, ends, rng.integers(box.low, box.high, endpoint=True))
        designs.append(tuple(np.where(moves, targets, answer).tolist()))
    study.gateway.run(sbb.Runs(design, 0, 2, _PROBE_STREAM) for design in designs if runs >= 2)


def _suspect(term: Term, log: RunLog) -> Suspect | None:
    """Of the pairs of designs that have met in one cell and scenario, one whose outputs differ clearly.

    Most pairs have few runs, so they are pooled to find the variable with the clearest trend. A pair that lies far
    apart in that is preferred.
    """
    values = log.values(term.measure)
    _, first, meeting = np.unique(log.cells(term) * len(values) + log.scenarios, return_index=True, return_inverse=True)
    references = first[meeting]
    differences = values - values[references]
    differences[np.abs(differences) <= _ROUNDING * np.abs(values).max(initial=0.0)] = 0.0
    if not differences.any():
        return None
    designs = len(log.designs)
    pairs, pair_of = np.unique(log.design_of[references] * designs + log.design_of, return_inverse=True)
    ones, others = (log.designs[each] for each in np.divmod(pairs, designs))
    counts, sums, squares = (np.bincount(pair_of, each) for each in (None, differences, differences**2))
    moves = term.grid.levels_of(others) - term.grid.levels_of(ones)
    trends = np.abs(sums @ moves) / np.sqrt(np.maximum(squares @ moves**2, np.finfo(float).tiny))
    # A pair's noise is taken to be its own mean square plus its cell's variance.
    noise = squares / counts + log.table(term).variances[term.cells(ones)]
    clarity = np.abs(sums) / (counts + _PRIOR_RUNS) / np.sqrt(noise + np.finfo(float).tiny)
    best = np.argmax(clarity * (1 + np.abs(moves[:, trends.argmax()])))
    return Suspect(term, tuple(ones[best].tolist()), tuple(others[best].tolist()), float(trends.max()))


def _differs(study: sbb.Study, suspect: Suspect, replications: range) -> bool:
    """By a paired t-test, or by the sign test, which has more power where a skewed output only moves one way."""
    from scipy.special import stdtr

    one, other = (_values(study, suspect.term, design, replications) for design in (suspect.one, suspect.other))
    if not np.isfinite([one, other]).all():
        return False
    differences = one - other
    differences[np.abs(differences) <= _ROUNDING * np.abs(one).max()] = 0.0
    level = _FALSE_ALARM / _SUSPECTS / 2
    if not differences.any():
        return False
    moves_one_way = differences.min() >= 0 or differences.max() <= 0
    if moves_one_way and 2 * 0.5 ** np.count_nonzero(differences) < level:
        return True
    error = differences.std(ddof=1) / math.sqrt(len(differences))
    return not error or 2 * stdtr(len(differences) - 1, -abs(differences.mean()) / error) < level


def _culprit(study: sbb.Study, suspect: Suspect, first: int, until: float) -> int:
    """Halve the variables in which the two designs differ, and keep the half that makes more of the difference."""
    one, other = suspect.one, suspect.other
    axes = np.flatnonzero(np.not_equal(one, other)).tolist()
    halvings = max(1, (len(axes) - 1).bit_length())
    count = int(min(_MOST_TESTED, max(until - study.gateway.spent, 0) / halvings))
    # Replications in which the two differ tell most. The largest differences would blame whatever shifts the noise.
    made = range(first, first + len(study.gateway.observations.rows[_TEST_STREAM][one]))
    made = range(first, max(index for index in made if not study.gateway.missing(_both(suspect, index))) + 1)
    sizes = np.abs(_values(study, suspect.term, one, made) - _values(study, suspect.term, other, made))
    telling = [range(first + at, first + at + 1) for at in np.argsort(sizes == 0, kind="stable")[:count].tolist()]

    def total(design: sbb.Point) -> float:
        return float(sum(_values(study, suspect.term, design, each)[0] for each in telling))

    while len(axes) > 1 and telling:
        half = axes[: len(axes) // 2]
        between = tuple(other[axis] if axis in half else position for axis, position in enumerate(one))
        if abs(total(between) - total(one)) >= abs(total(other) - total(between)):
            other, axes = between, half
        else:
            one, axes = between, axes[len(half) :]
    return int(axes[0])


def _both(suspect: Suspect, index: int) -> list[sbb.Runs]:
    return [sbb.Runs(design, index, index + 1, _TEST_STREAM) for design in (suspect.one, suspect.other)]


def _values(study: sbb.Study, term: Term, design: sbb.Point, replications: range) -> Floats:
    return study.gateway.values(sbb.Runs(design, replications.start, replications.stop, _TEST_STREAM), term.measure)


def wrong_directions(study: sbb.Study, terms: Sequence[Term], answer: sbb.Point) -> Iterator[tuple[str, int]]:
    """The outputs and variables for which the runs made contradict a declared direction. It makes no runs.

    The answer's cell is compared with each cell that the declarations put above or below it, by a paired t-test. It
    allows for rare events that the pair has not met, such as the claim that makes more insurance pay.
    """
    from scipy.special import stdtr

    log = RunLog(study, terms[0].grid)
    directed = [term for term in terms if any(term.best_ends)]
    tests = sum(term.size for term in directed)
    for term in directed:
        own = term.cell(answer)
        table = log.table(term)
        gains = table.gains_on(own)
        steps = term.positions - term.positions[own]
        towards_best = steps * term.best_ends
        is_settled = ((steps == 0) | (towards_best != 0)).all(axis=1)
        should_gain = is_settled & (towards_best >= 0).all(axis=1)
        should_lose = is_settled & (towards_best <= 0).all(axis=1)
        cells = np.flatnonzero((should_gain ^ should_lose) & (gains.counts >= FIRST_LOOK))
        if not len(cells):
            continue
        counts = gains.counts[cells]
        # A few equal differences prove little, so each also carries one observation's worth of the usual variance.
        variances = gains.variances[cells] + gains.variances[cells].mean() / counts
        errors = np.sqrt(variances / counts) + _ROUNDING * (np.abs(gains.values).max() or 1.0)
        jumps = np.where(should_gain, *(paired_jumps(each, own, term.positions) for each in (table, -table)))
        unmet = _UNMET_EVENTS * jumps[cells] / counts
        scores = (np.where(should_gain[cells], 1, -1) * gains.means[cells] + unmet) / errors
        clear = cells[stdtr(counts - 1, scores) < _FALSE_ALARM / tests]
        if len(clear):
            nearest = clear[np.count_nonzero(steps[clear], axis=1).argmin()]
            yield term.output, term.axes[int(np.abs(steps[nearest]).argmax())]
