"""What the model's outputs mean, and the quantities that are made of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from sbbcore._errors import Error
from sbbcore._problem.numbers import number
from sbbcore._problem.pooled import Excess
from sbbcore._problem.space import Space

_Declaration = TypeVar("_Declaration")


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if type(given) in (list, tuple) else (given,)


@frozen
class Output:
    """What one output of the model means: its weight in the objective, limits on its mean, and what is known of it.

    `rises_with` and `falls_with` name variables in which its mean never falls, or never rises, anywhere in the box.
    `range` is (low, high) if every single replication lies in it. `depends_on` names the only variables that its mean
    depends on. `declarations` are objects that a plugin defines, such as `Convex(["staff"])`. The core only carries
    them. `unit` is for the summary and the report.

    With `per`, the output is a run's count or total, and what matters is its mean over the mean of the output named
    there. With `quantile`, a run returns any number of values, and what matters is that quantile of all runs' values
    together. Limits, declarations and the reported estimate then refer to that ratio or quantile.
    """

    weight: float = 0
    at_most: float | None = None
    at_least: float | None = None
    rises_with: tuple[str, ...] = field(default=(), converter=_names)
    falls_with: tuple[str, ...] = field(default=(), converter=_names)
    range: tuple[float, float] | None = None
    depends_on: tuple[str, ...] | None = field(default=None, converter=optional(_names), kw_only=True)
    per: str | None = field(default=None, kw_only=True)
    quantile: float | None = field(default=None, kw_only=True)
    unit: str = field(default="", kw_only=True)
    declarations: tuple[Any, ...] = field(default=(), converter=_several, kw_only=True)

    @property
    def is_pooled(self) -> bool:
        """Whether it is a ratio or a quantile over all replications, and not a mean."""
        return self.per is not None or self.quantile is not None

    def described(self, name: str) -> str:
        """What its estimate is, for a reader: "wait", "late per arrivals" or "90th percentile of wait"."""
        if self.per is not None and name.startswith(("mean ", "average ")):
            return f"{name} of all {self.per}"
        if self.quantile is None:
            return name if self.per is None else f"{name} per {self.per}"
        rank = f"{100 * self.quantile:g}"
        is_a_teen = rank[-2:-1] == "1"
        ending = "th" if is_a_teen else {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th")
        return f"{rank}{ending} percentile of {name}"

    def declared(self, kind: type[_Declaration]) -> list[_Declaration]:
        """Its declarations of this class."""
        return [each for each in self.declarations if isinstance(each, kind)]


@frozen
class Measure:
    """`offset + sum(weight * output)`, plus the cost if `priced`. Less is better; a limit is met at or below 0.

    A limit on a pooled output weights a derived column, each run's excess over the level: see `Problem.output_of`.
    """

    name: str
    weights: tuple[tuple[str, float], ...]
    offset: float = 0.0
    priced: bool = False

    @classmethod
    def of(cls, output: str) -> Measure:
        """One output, as it is."""
        return cls(output, ((output, 1.0),))


def checked_outputs(given: Any, space: Space, *, has_cost: bool) -> dict[str, Output]:
    """The user's `outputs`. A lone "value" has the weight 1, unless it has a limit and there is a cost to minimise."""
    if not given:
        return {"value": Output(weight=1)}
    if not isinstance(given, Mapping):
        raise Error(f"outputs must map names to sbb.Output, not {given!r}.")
    outputs = {name: _with_flat_names(output, space) for name, output in given.items()}
    for name, output in outputs.items():
        _check(name, output, space)
    for name, output in outputs.items():
        if output.is_pooled:
            _check_pooling(name, output, outputs)
    if list(outputs) == ["value"] and not outputs["value"].is_pooled:
        lone = outputs["value"]
        is_limited = lone.at_most is not None or lone.at_least is not None
        if not lone.weight and lone != Output():
            outputs["value"] = evolve(lone, weight=0 if is_limited and has_cost else 1)
    return outputs


def excesses_of(name: str, output: Output) -> list[Excess]:
    """One for each limit of a pooled output."""
    sides = [(output.at_most, False), (output.at_least, True)] if output.is_pooled else []
    return [Excess(name, float(level), strict) for level, strict in sides if level is not None]


def limits_of(name: str, output: Output) -> list[Measure]:
    """A measure for each of the output's limits."""
    if output.is_pooled:
        return [_pooled_limit(excess) for excess in excesses_of(name, output)]
    limits = []
    if output.at_most is not None:
        limits.append(Measure(f"{name} at most {output.at_most:g}", ((name, 1.0),), -1.0 * output.at_most))
    if output.at_least is not None:
        limits.append(Measure(f"{name} at least {output.at_least:g}", ((name, -1.0),), 1.0 * output.at_least))
    return limits


def _pooled_limit(excess: Excess) -> Measure:
    side, weight = ("at least", -1.0) if excess.strict else ("at most", 1.0)
    return Measure(f"{excess.output} {side} {excess.level:g}", ((excess.column, weight),))


def _check_pooling(name: str, output: Output, outputs: Mapping[str, Output]) -> None:
    if output.per is not None and output.quantile is not None:
        raise Error(f"output {name!r} has both `per` and `quantile`. It is a ratio or a quantile: keep one.")
    kind = "a quantile" if output.per is None else "a ratio"
    if output.weight:
        raise Error(
            f"output {name!r} is {kind} over all runs, which cannot have a weight: the objective is a sum of means. "
            "Give it a limit, or weight a total that the model returns under another name."
        )
    if output.range is not None:
        raise Error(
            f"output {name!r} is {kind} over all runs, which cannot have a `range`: that would not bound how much one "
            "busy run counts. Leave it out."
        )
    if output.per is None:
        if not 0 < number(output.quantile, f"the quantile of {name!r}") < 1:
            raise Error(f"the quantile of {name!r} must lie between 0 and 1, such as 0.9, not {output.quantile!r}.")
    elif not isinstance(output.per, str) or output.per in ("", name):
        raise Error(f"`per` of {name!r} must name another output of the model, such as 'arrivals', not {output.per!r}.")
    elif output.per in outputs and outputs[output.per].quantile is not None:
        raise Error(f"output {name!r} cannot be per {output.per!r}, which is a sequence. Return its length too.")


def _with_flat_names(output: Any, space: Space) -> Any:
    """A declaration about a vector is one about each of its entries."""
    if not space.vectors or not isinstance(output, Output):
        return output
    return evolve(
        output,
        rises_with=space.flat_names(output.rises_with),
        falls_with=space.flat_names(output.falls_with),
        depends_on=None if output.depends_on is None else space.flat_names(output.depends_on),
    )


def _check(name: str, output: Any, space: Space) -> None:
    if not isinstance(output, Output):
        raise Error(f"output {name!r} must be described by an sbb.Output, not {output!r}.")
    number(output.weight, f"the weight of {name!r}")
    stated = [limit for limit in (output.at_least, output.at_most) if limit is not None]
    limits = [number(limit, f"a limit on {name!r}") for limit in stated]
    if limits != sorted(limits):
        raise Error(f"output {name!r} cannot be at least {output.at_least} and at most {output.at_most}.")
    if output.range is not None:
        ends = [number(end, f"each end of the range of {name!r}") for end in np.ravel(output.range).tolist()]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise Error(f"the range of {name!r} must be (low, high) with low < high, not {output.range!r}.")
    if not isinstance(output.unit, str):
        raise Error(f"the unit of {name!r} must be text, such as 'minutes', not {output.unit!r}.")
    for each in output.depends_on or ():
        if each not in space.axes:
            raise space.names.unknown(f"output {name!r} depends on the unknown variable", each)
    _check_directions(name, output, space)


def _check_directions(name: str, output: Output, space: Space) -> None:
    for each in output.rises_with + output.falls_with:
        if each not in space.axes:
            raise space.names.unknown(f"output {name!r} declares a direction in the unknown variable", each)
        if not space.variables[space.axes[each]].ordered:
            raise Error(f"output {name!r} cannot rise or fall with {each!r}: labels have no order.")
    for each in sorted(set(output.rises_with) & set(output.falls_with)):
        raise Error(f"output {name!r} is declared both to rise and to fall with {each!r}. Keep one.")
