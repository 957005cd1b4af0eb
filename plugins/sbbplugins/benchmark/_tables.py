"""A benchmark's tables and notes, as plain text. _markup.py sets them for a terminal, Markdown or LaTeX."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from attrs import frozen

import sbbcore as sbb
from sbbcore import words

from ._known import CLAIMS
from ._rows import Metric, Row

if TYPE_CHECKING:
    from ._found import Benchmark

_NOTHING = "-"
_LONGEST_REASON = 400  # characters; the JSON has all of it


@frozen
class Table:
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def setting(found: Benchmark) -> str:
    """Such as "10 seeds, budget 1,000"."""
    options = [
        f"{name.replace('_', ' ')} {words.exactly(value) if isinstance(value, int | float) else value}"
        for name, value in found.options.items()
        if value is not None
    ]
    return ", ".join([words.count(len(found.seeds), "seed"), *options])


def tables(found: Benchmark) -> list[Table]:
    first = found.rows[0]
    paired = (
        f"A difference is from {first.variant}, paired by seed, with its {words.percent(first.confidence)} t interval."
    )
    kinds = [kind for kind in CLAIMS if any(row.coverage[kind].made for row in found.rows)]

    def table(caption: str, headings: list[str], cells: Callable[[Row], list[str]]) -> Table:
        declined = ["declined", *[""] * (len(headings) - 1)]
        body = [[row.problem, row.variant, *(cells(row) if row.outcomes else declined)] for row in found.rows]
        return Table(caption, ["problem", "variant", *headings], body)

    return [
        table(
            f"Mean regret and observations ({setting(found)}). {paired}",
            ["regret", "difference", "better / worse", "observations", "difference"],
            lambda row: [*_compared(row, "regret"), _wins(row), *_compared(row, "observations")],
        ),
        table(
            "Mean certified gap, over the seeds that have one.",
            ["global gap", "difference", "local gap", "difference"],
            lambda row: [*_compared(row, "global gap"), *_compared(row, "local gap")],
        ),
        table(
            f"Coverage, as claims that were true / claims made in {words.count(len(found.seeds), 'seed')}, and usage.",
            [*kinds, "mean calls"],
            lambda row: [*(_coverage(row, kind) for kind in kinds), _calls(row)],
        ),
    ]


def status(row: Row) -> str:
    return f"failed in {len(row.failures)} of {len(row.outcomes)}" if row.failures else row.status


def _compared(row: Row, metric: Metric) -> list[str]:
    """The mean, and the difference or the reason why there is none."""
    return [_mean(row, metric), _difference(row, metric) if row.status == "ran" else status(row)]


def _mean(row: Row, metric: Metric) -> str:
    mean, count = row.mean(metric), len(row.values(metric))
    if mean is None:
        return _NOTHING
    digits = _whole(mean) if metric == "observations" else _digits(mean)
    return digits + (f" ({count} of {len(row.outcomes)})" if count < len(row.outcomes) else "")


def _difference(row: Row, metric: Metric) -> str:
    found = row.difference(metric)
    if found is None:
        return "" if row.baseline is None else _NOTHING
    pairs = words.count(found.pairs, "pair")
    if found.high == math.inf:
        return f"{'+' * (found.mean > 0)}{_digits(found.mean)} in {'all ' * (found.pairs > 1)}{pairs}"
    interval = words.with_interval(sbb.Estimate(found.mean, found.low, found.high), signed=True)
    return interval + (f", {pairs}" if found.pairs < len(row.outcomes) else "")


def _wins(row: Row) -> str:
    found = row.difference("regret")
    return "" if found is None else f"{found.lower} / {found.higher}"


def _coverage(row: Row, kind: str) -> str:
    made, true = row.coverage[kind]
    return f"{'?' if true is None else true} / {made}" if made else _NOTHING


def _calls(row: Row) -> str:
    usage = row.usage
    return ", ".join(f"{name} {_whole(usage[name])}" for name in row.named if name in usage)


def _digits(number: float) -> str:
    return f"{number:z,.{words.decimals(number, 3)}f}"


def _whole(mean: float) -> str:
    """A mean count. One that is small but not 0 must not read as 0."""
    return f"{mean:,.{words.decimals(mean, 1)}f}"


def notes(found: Benchmark) -> list[str]:
    """What the figures do not say. Problems with the same remark share a note."""
    places: dict[str, list[str]] = {}
    for row in found.rows:
        for remark in _remarks(row, is_known=found.optima[row.problem] is not None):
            places.setdefault(remark, []).append(row.problem)
    interrupted = ["Interrupted: these are the seeds that were finished."] if found.interrupted else []
    on_problems = [f"On {words.listed(list(dict.fromkeys(names)))}, {remark}" for remark, names in places.items()]
    return [*interrupted, *on_problems]


def _remarks(row: Row, *, is_known: bool) -> Iterator[str]:
    if not is_known:
        yield (
            "the truth is not known: regret is estimated on fresh runs, against the best answer that any run found, "
            "and claims are not judged. State it with sbbplugins.benchmark.Known."
        )
    if row.declined is not None:
        yield f"{row.variant} declined: {_reason(row.declined)}"
    if row.failures:
        yield f"{row.variant} {status(row)} seeds. Under seed {row.failures[0].seed}: {_reason(row.failures[0].error)}"
    if row.status == "no effect":
        assert row.baseline is not None
        yield f"{row.variant} had no effect: every seed ended just as with {row.baseline.variant}."
    for name in row.named:
        if row.usage.get(name) == 0:
            yield f"the plugin {name} was never called."
    if missing := len(row.outcomes) - len(row.failures) - len(row.values("regret")):
        what = "meets the limits" if is_known else "is confirmed"
        yield f"{row.variant} gave no answer that {what} in {words.count(missing, 'seed')}. Those have no regret."


def _reason(text: str) -> str:
    return words.printable(" ".join(text.split()).rstrip(".") + ".", _LONGEST_REASON)
