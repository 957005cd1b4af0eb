"""Try a model before a long study: its faults, its speed and its noise."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import sbbcore as sbb
from sbbplugins.twostage import TwoStage

from ._declarations import seeming_declarations

_USUAL_SECONDS = 10.0
# Shares of the time. The plugins get the rest.
_MODEL_SHARE = 0.3
_DECLARATIONS_SHARE = 0.45
_REPLICATIONS = 30  # at each design, which gives a standard deviation to about 13%
_RANDOM_DESIGNS = 4
_LEVELS = 5  # along a variable with a declared direction: both ends, the middle and the quarters
_TYPICAL_BUDGET = 5_000  # runs, for the forecast of a study's time
_LARGEST_SPELT_OUT = 10**12
_LOG10_OF_2 = 0.30102  # rounded down, so that "more than" is true
# From how many seconds on each unit is used, its size in seconds, and its name.
_UNITS = [(7200, 3600, "h"), (120, 60, "min"), (1, 1, "s"), (1e-3, 1e-3, "ms"), (0, 1e-6, "µs")]


def check_problem(problem: sbb.Problem, options: dict[str, Any]) -> tuple[list[str], bool]:
    """The findings in words, and whether all is well. A model that fails raises the error that a study would."""
    seconds = sbb.Options.of(options).time_limit or _USUAL_SECONDS
    options.pop("time_limit", None)
    problem = _with_single_runs(problem)
    space = problem.space
    continuous = sum(variable.is_continuous for variable in space.variables)
    size = f"{continuous} of them continuous" if continuous else f"{_count(space.box.size)} combinations"
    lines = [f"{len(space.variables)} variables, {size}."]
    with warnings.catch_warnings(), sbb.Study(problem, **options) as study:
        warnings.simplefilter("ignore", UserWarning)  # the audits' notes say the same
        try:
            lines += _try_model(study, seconds * _MODEL_SHARE)
            notes = _notes_of_audits(study)
        except sbb.Refuted as refusal:
            return [*lines, f"A study would be refused: {refusal}"], False
        suggestions, wanted = seeming_declarations(study, seconds * _DECLARATIONS_SHARE)
        lines += suggestions
        if wanted is not None:
            enough = sbb.words.rounded(wanted / _DECLARATIONS_SHARE, 1, up=True)
            lines.append(f"  The time was too short to test declarations. That takes about --time-limit {enough:.0f}.")
    with sbb.Study(problem, **options) as study:
        verdicts, breaches = _try_plugins(study, seconds * (1 - _MODEL_SHARE - _DECLARATIONS_SHARE))
    lines += ["Plugins that would serve it:", *verdicts]
    faults = [*notes, *breaches]
    lines += [f"Warning: {fault}" for fault in faults] or ["Nothing to mend was found."]
    return lines, not faults


def _with_single_runs(problem: sbb.Problem) -> sbb.Problem:
    """One scenario has no CVaR, so a two-stage problem is tried with its mean."""
    if not isinstance(problem, TwoStage):
        return problem
    neutral = problem.declaring()
    neutral.risk = None
    return neutral


def _try_plugins(study: sbb.Study, seconds: float) -> tuple[list[str], list[str]]:
    """A line for each plugin, and the faults that were found."""
    from sbbplugins.testing import check_plugins

    lines = []
    faults = []
    for finding in check_plugins(study, seconds):
        verdict = "; ".join(finding.checked) or "nothing to check"
        if finding.fault:
            verdict = "FAULTY"
            faults.append(finding.fault)
        lines.append(f"  {finding.kind} {finding.name}: {verdict}")
    return lines, faults


def _try_model(study: sbb.Study, seconds: float) -> list[str]:
    """Run some designs under the eyes of the audits. Gives lines on the model's speed and its noise."""
    gateway = study.gateway
    start = study.start or study.problem.feasible_point(study.rng("start"))
    began = gateway.seconds
    for audit in study.plugins["audit"]:
        audit.begin(study)
    others = [] if study.exact else _designs(study, start)
    designs = list(dict.fromkeys([start, *others]))
    replications = 1 if study.exact else _REPLICATIONS
    for count in range(1, replications + 1):
        for design in designs:
            has_time = gateway.seconds - began < seconds
            if has_time or not gateway.spent:
                gateway.run([sbb.Runs(design, 0, count)])
    speed = _speed(study, gateway.seconds - began)
    for audit in study.plugins["audit"]:
        if hasattr(audit, "recheck"):
            audit.recheck(study)
    return [speed, *_noise(study, start)]


def _designs(study: sbb.Study, start: sbb.Point) -> Iterator[sbb.Point]:
    """The extremes, where models tend to break; a few at random; and a line along each declared direction."""
    space = study.problem.space
    box = space.box
    yield from filter(space.allows, [box.low, box.high])

    rng = study.rng("check")
    drawn = [space.draw(box, rng) for _ in range(_RANDOM_DESIGNS)]
    yield from filter(None, drawn)

    outputs = study.problem.outputs.values()
    declared = {name for output in outputs for name in output.rises_with + output.falls_with}
    for axis in sorted(space.axes[name] for name in declared):
        for share in np.linspace(0, 1, _LEVELS).tolist():
            position = round(share * box.high[axis])
            design = (*start[:axis], position, *start[axis + 1 :])
            if space.allows(design):
                yield design


def _speed(study: sbb.Study, seconds: float) -> str:
    gateway = study.gateway
    each = seconds / gateway.spent
    designs = len(gateway.observations.rows[sbb.SEARCH]) + len(gateway.excluded)
    return (
        f"One run takes about {_duration(each)}, and {_TYPICAL_BUDGET:,} about {_duration(_TYPICAL_BUDGET * each)} "
        f"({gateway.spent:,} runs at {designs} designs)."
    )


def _noise(study: sbb.Study, point: sbb.Point) -> list[str]:
    problem = study.problem
    observations = study.gateway.observations
    if len(observations.seen(point, problem.goal)) < 2:
        return []
    lines = [f"Noise at {sbb.words.design(problem.space.decode(point), labels=problem.space.labels)}:"]
    for name, output in problem.outputs.items():
        if output.is_pooled:
            rows = list(observations.rows[sbb.SEARCH][point].values())
            lines.append(f"  {name}: {observations.estimate(name, rows):,.4g}, pooled over {len(rows)} runs")
            continue
        values = observations.seen(point, sbb.Measure.of(name))
        lines.append(f"  {name}: mean {values.mean():,.4g}, standard deviation {values.std(ddof=1):,.3g}")
    return lines


def _notes_of_audits(study: sbb.Study) -> list[str]:
    nothing = sbb.Result.without_answer(study.problem, study.options, "check")
    return [note for audit in study.plugins["audit"] for note in audit.review(nothing, study).notes]


def _count(number: int) -> str:
    """The number may be too large for a float, or for `str`, so its order of magnitude is taken from its bits."""
    if number < _LARGEST_SPELT_OUT:
        return f"{number:,}"
    power_of_two = number.bit_length() - 1
    return f"more than 10^{int(power_of_two * _LOG10_OF_2)}"


def _duration(seconds: float) -> str:
    size, name = next((size, name) for least, size, name in _UNITS if seconds >= least)
    return f"{seconds / size:,.3g} {name}"
