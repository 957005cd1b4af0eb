"""One replication, from the call of the sampler to outputs that can be trusted."""

from __future__ import annotations

import math
import site
import subprocess
import sysconfig
import time
import traceback
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from attrs import evolve, frozen

from sbbcore._errors import Error, Failure, Infeasible, unknown
from sbbcore._plugins.handle import breach
from sbbcore._plugins.protocols import Executor, Sampler
from sbbcore._problem.labels import content
from sbbcore._problem.numbers import LARGEST
from sbbcore._problem.options import Options
from sbbcore._problem.outputs import Output
from sbbcore._problem.pooled import Excess
from sbbcore._problem.problem import Problem
from sbbcore._problem.streams import Replication
from sbbcore._simulation.sketch import as_values, sketch_key, sketch_of

Call = tuple[dict[str, Any], Replication]
Outcome = dict[str, Any] | Failure  # numbers, and the sketch of each quantile's values
_Label = tuple[str, Any, object]  # the variable, its value, and the content of that before the call

_FRAMEWORKS = ("sbbcore", "sbbplugins", "simpy")
_RETURN_A_MEAN = (
    "One replication gives one number for each output: return their mean, or their total. "
    "For a percentile of all runs' values, return them under a name and declare it with sbb.Output(quantile=0.9)."
)
_MANY_OUTPUTS = 20  # more than this, none of them wanted, are more likely the rows of a Series than outputs

_MOST_SHOWN = 2000  # characters of a program's output: about a screen
_MOST_CAUSES = 10  # of an exception, which may form a circle


class _Annotated(dict[str, Any]):
    """The outputs of a replication that took `retries`, or also returned lists or arrays, named in `sequences`."""

    sequences: Sequence[str] = ()
    retries = 0


@frozen
class Replicator:
    """Makes replications as a run does, in a worker. A check that calls a sampler itself uses `of` and `one`.

    It knows the `quantiles` to sketch, their `limits`, and its `retries`. The `containers` are the variables whose
    labels the model could change.
    """

    quantiles: Mapping[str, float]
    limits: Sequence[Excess]
    retries: int
    containers: Sequence[str]

    @classmethod
    def of(cls, problem: Problem, options: Options) -> Replicator:
        quantiles = {name: float(each.quantile) for name, each in problem.outputs.items() if each.quantile is not None}
        return cls(quantiles, list(problem._excesses.values()), options.retries, problem.space.containers)

    def one(self, sampler: Sampler, call: Call | None) -> Outcome | None:
        """The numeric outputs of a replication that is still wanted, or why there are none."""
        if call is None:
            return None
        x, replication = call
        labels = self._labels_in([call])
        for repeats in range(self.retries + 1):
            has_another_try = repeats < self.retries
            try:
                returned = sampler.sample(dict(x) if has_another_try else x, replication)  # a model may change its x
                outcome = self._outputs(returned, replication)
                break
            except Infeasible as proof:
                outcome = Failure(f"found no feasible outcome: {proof}", kind="infeasible")
                break
            except (Exception, SystemExit) as cause:
                outcome = _raised(cause)
        outcome = _changed(labels) or outcome
        return _after_retries(outcome, repeats) if repeats else outcome

    def many(self, sampler: Any, calls: Sequence[Call]) -> list[Outcome] | None:
        """The outcomes of one call of `sample_many`. None if it raised: single calls then show which is to blame."""
        labels = self._labels_in(calls)
        try:
            returned = sampler.sample_many(calls)
        except (Exception, SystemExit):
            return None
        if failure := _changed(labels):
            return [failure] * len(calls)
        try:
            if hasattr(returned, "keys"):  # a mapping or a DataFrame
                columns = {str(name): self._column(str(name), returned[name]) for name in returned.keys()}  # noqa: SIM118
                returned = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
            elif isinstance(returned, np.ndarray):
                returned = returned.tolist()
            if len(returned) == len(calls):
                return [self._outputs(each, call[1]) for each, call in zip(returned, calls, strict=True)]
        except (TypeError, ValueError):
            pass
        what = f"must give the outputs of each of its {len(calls)} calls, not {returned!r:.80}"
        raise breach("sampler", type(sampler).__name__, "sample_many", what)

    def rerun(
        self, executor: Executor, sampler: Sampler, seconds: float | None, calls: Sequence[Call]
    ) -> list[Outcome]:
        """The outcomes of these replications, in order and outside any budget. Workers have so long to answer."""
        deadline = time.monotonic() + (seconds or math.inf)
        outcomes = {}
        with closing(executor.map(self.one, sampler, calls)) as finished:
            for pair in finished:
                if pair is not None:
                    outcomes[pair[0]] = pair[1]
                elif time.monotonic() > deadline:
                    raise Error(
                        "the time limit passed before the workers had checked the stored runs. "
                        "See that the cluster has workers, or allow more time."
                    )
        return [outcomes[index] for index in range(len(calls))]

    def told(self, returned: Any, replication: Replication, declared: Mapping[str, Output]) -> Outcome:
        """The outcome of a replication that was made elsewhere, checked against what is `declared`."""
        return checked(self._outputs(returned, replication), declared)

    def _labels_in(self, calls: Sequence[Call]) -> list[_Label]:
        return [(name, x[name], content(x[name])) for name in self.containers for x, _ in calls]

    def _column(self, name: str, values: Any) -> Any:
        """One item for each call. A list of sequences is left alone, since their lengths may differ."""
        is_ragged = name in self.quantiles and isinstance(values, list | tuple)
        return values if is_ragged else np.asarray(values).tolist()

    def _outputs(self, returned: Any, replication: Replication) -> Outcome:
        """Text, lists and the like are no outputs, except for a quantile. `checked` objects if one is needed."""
        if type(returned) is float and not self.quantiles:
            return {"value": returned}
        outputs: dict[str, Any] = {}
        sequences = []
        for key, value in returned.items() if isinstance(returned, Mapping) else [("value", returned)]:
            name = str(key)
            if name in self.quantiles:
                sketched = self._sketched(name, value, replication)
                if isinstance(sketched, Failure):
                    return sketched
                outputs |= sketched
            elif not isinstance(value, str | bytes):
                try:
                    outputs[name] = bool(value) if isinstance(value, bool | np.bool_) else float(value)
                except (TypeError, ValueError):
                    if isinstance(value, Iterable):
                        sequences.append(name)
        if not outputs:
            advice = _RETURN_A_MEAN if sequences else "Return a number, or a dict of numbers."
            return Failure(f"returned {returned!r:.80}", advice, "mismatch")
        if sequences:
            outputs = _Annotated(outputs)
            outputs.sequences = sequences
        return outputs

    def _sketched(self, name: str, returned: Any, replication: Replication) -> Outcome:
        """The run's own quantile, which is NaN if it had no values, and the sketch of them."""
        values = as_values(returned)
        if values is None:
            advice = "A quantile needs a sequence of numbers, which may be empty."
            return Failure(f"returned {returned!r:.60} for {name!r}", advice, "mismatch")
        if np.isnan(values[-1:]).any():
            advice = "Leave those out, or give infinity for a wait that never ended."
            return Failure(f"returned NaN among the values of {name!r}", advice)
        own = float(np.quantile(values, self.quantiles[name], method="inverted_cdf")) if len(values) else math.nan
        limits = [limit for limit in self.limits if limit.output == name]
        return {name: own, sketch_key(name): sketch_of(values, limits, replication)}


def _changed(labels: Sequence[_Label]) -> Failure | None:
    """All runs of a label share the one object, so later runs would be of another design."""
    for name, label, before in labels:
        if content(label) != before:
            advice = f"Let it work on a copy, such as `copy.deepcopy(x[{name!r}])`."
            return Failure(f"changed the label of {name!r}", advice, "mismatch")
    return None


def _raised(cause: BaseException) -> Failure:
    if isinstance(cause, Error):
        return Failure("failed", " ".join([str(cause), *_program_output(cause)]), cause=cause)
    advice = " ".join([*_origin(cause), *getattr(cause, "__notes__", ()), *_program_output(cause)])
    return Failure(f"raised {type(cause).__name__}: {cause}", advice, cause=cause)


def _program_output(error: BaseException | None) -> list[str]:
    """The end of what a failed program wrote, which `subprocess` captures and leaves out of its message."""
    for _ in range(_MOST_CAUSES):
        if isinstance(error, subprocess.CalledProcessError | subprocess.TimeoutExpired):
            name, written = ("stderr", error.stderr) if error.stderr else ("output", error.output)
            text = (written.decode(errors="replace") if isinstance(written, bytes) else written or "").strip()
            shown = text if len(text) <= _MOST_SHOWN else f"...{text[-_MOST_SHOWN:]}"
            return [f"The program's {name}:\n{shown}"] if text else []
        error = error and (error.__cause__ or error.__context__)
    return []


def _after_retries(outcome: Outcome, retries: int) -> Outcome:
    if isinstance(outcome, Failure):
        return evolve(outcome, retries=retries)
    annotated = outcome if isinstance(outcome, _Annotated) else _Annotated(outcome)
    annotated.retries = retries
    return annotated


def _origin(error: BaseException) -> list[str]:
    """A sentence that names the last line of the user's own code on the way to the error, if there is one."""
    lines: list[tuple[str, int]] = []
    copy: BaseException | None = error
    while type(copy) is type(error) and copy is not None:  # SimPy raises a copy of what a process raised
        for frame, line in traceback.walk_tb(copy.__traceback__):
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            if package not in _FRAMEWORKS:
                lines.append((frame.f_code.co_filename, line))
        copy = copy.__cause__
    libraries = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    own = [(file, line) for file, line in lines if not file.startswith(libraries) and not file.endswith(".pyx")]
    return [f"It came from line {line} of {file}." for file, line in (own or lines)[-1:]]


def checked(outcome: Outcome, declared: Mapping[str, Output]) -> Outcome:
    """The outcome if every declared output is there, finite and in its range; otherwise what is wrong."""
    if isinstance(outcome, Failure):
        return outcome
    for name, output in declared.items():
        value = outcome.get(name)
        if value is None:
            return _missing(name, outcome)
        if output.quantile is not None:
            continue
        if output.per is not None and (fault := _faulty_denominator(name, output.per, outcome)):
            return fault
        if not math.isfinite(value):
            advice = "A mean over nothing? Return a number, or exclude the design with a constraint."
            return Failure(f"returned {'NaN' if math.isnan(value) else value} for {name!r}", advice)
        if abs(value) > LARGEST:
            advice = (
                f"That is too large to compute with: the limit is {LARGEST:g}. If it is a penalty, exclude the design "
                "with a constraint, or raise sbb.Infeasible."
            )
            return Failure(f"returned {value:g} for {name!r}", advice)
        if output.range is not None and not output.range[0] <= value <= output.range[1]:
            advice = f"That is outside its declared range {output.range}. Widen the range, or leave it out."
            return Failure(f"returned {value:g} for {name!r}", advice, "mismatch")
    return outcome


def _faulty_denominator(name: str, per: str, outputs: dict[str, float]) -> Failure | None:
    if per not in outputs:
        return _missing(per, outputs)
    if 0 <= outputs[per] < math.inf:
        return None
    advice = f"{name!r} is counted per {per!r}, which must be a finite number, 0 or more."
    return Failure(f"returned {outputs[per]:g} for {per!r}", advice, "mismatch" if outputs[per] < 0 else "error")


def _missing(name: str, outputs: dict[str, float]) -> Failure:
    if name in getattr(outputs, "sequences", ()):
        return Failure(f"gave a sequence of values for {name!r}", _RETURN_A_MEAN, "mismatch")
    if all(key[:1].isdigit() for key in outputs):  # a Series with an index of row numbers or times
        return Failure(f"returned a series of {len(outputs):,} values", _RETURN_A_MEAN, "mismatch")
    advice = unknown("It has no output", name, outputs)
    if name == "value":
        advice += " Say in `outputs` which of them to optimise."
    if len(outputs) > _MANY_OUTPUTS:
        advice += f" Or are these {len(outputs):,} single values? {_RETURN_A_MEAN}"
    return Failure(f"gave no number for {name!r}", advice, "mismatch")
