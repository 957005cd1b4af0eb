"""The two ways to run the checks: all of them on one plugin, or the quick ones on all plugins of a study."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import attrs

import sbbcore as sbb

from ._benches import PROTOCOLS, Candidate
from ._bound import bounds_do_not_exceed_the_minimum
from ._problems import standard_problems
from ._subject import Bench, Fault, Subject
from ._suites import ACROSS_STUDIES, IN_ONE_STUDY, OF_EVERY_KIND, ON_A_FILE, attempt, has_answered

_ONE_PROBLEM_WILL_DO = ("interval", "allocation", "executor", "journal")  # their checks bring their own data
_NEED_A_SOUND_MODEL = ("bound", "finder")  # they would only report the model's fault again
_VALIDITY_WEIGHT = 12  # a bound's validity gets about half of the time, since it depends most on the model


@attrs.frozen
class Finding:
    """What became of one plugin: the claims that were `checked` and held, and the `fault` that ended the checks."""

    kind: str
    name: str
    checked: tuple[str, ...] = ()
    fault: str | None = None


def assert_conforms(plugin: Any, *problems: sbb.Problem | str | os.PathLike[str], **options: Any) -> Finding:
    """Run the suite of the plugin's kind, and raise `Fault` at the first breach of its contract.

    `plugin` is an installed name, a factory or an instance. It is tried on each of the `problems` that it accepts,
    which should be small and quick; without any, on three small simulation models. A reader takes paths instead.
    `options` are those of `sbb.solve`. A plugin that declines everything fails, since nothing was shown of it.
    """
    __tracebackhide__ = True  # pytest then points at the author's own line
    candidate = Candidate.of(plugin)
    paths = [Path(each) for each in problems if isinstance(each, str | os.PathLike)]
    if paths:
        kind, claims = "reader", _on_files(candidate, paths)
    elif candidate.kind == "reader":
        raise sbb.Error(f"the reader {candidate.name!r} needs a file to be tried on. Give its path after the name.")
    else:
        kind, claims = _on_problems(candidate, list(problems or standard_problems()), options)
    return Finding(kind, candidate.name, tuple(dict.fromkeys(claims)))


def _on_files(candidate: Candidate, paths: list[Path]) -> list[str]:
    reader = candidate.factory()
    claims = []
    for path in paths:
        for check in ON_A_FILE:
            claims += attempt(candidate.name, check, reader, path)
    return claims


def _on_problems(candidate: Candidate, problems: list[object], options: dict[str, Any]) -> tuple[str, list[str]]:
    """The plugin's kind, and the claims that held."""
    kind = None
    claims = []
    refusals = []
    for problem in problems:
        if not isinstance(problem, sbb.Problem):
            raise sbb.Error(f"a plugin is tried on an sbb.Problem, not on {problem!r:.80}.")
        try:
            bench = candidate.bench(problem, options)
        except sbb.Decline as reason:
            refusals.append(str(reason).rstrip("."))
            continue
        kind = bench.kind
        claims += _on_bench(candidate.name, bench)
        if kind in _ONE_PROBLEM_WILL_DO:
            break
    if kind is None:
        reasons = "; ".join(dict.fromkeys(refusals))
        raise _nothing_checked(candidate, f"declined every problem ({reasons})")
    if not has_answered(kind, claims):
        raise _nothing_checked(candidate, "only returned None")
    return kind, claims


def _on_bench(name: str, bench: Bench) -> list[str]:
    claims = []
    for check in IN_ONE_STUDY.get(bench.kind, []):
        with bench.open() as subject:
            claims += attempt(name, check, subject)
    for comparison in ACROSS_STUDIES.get(bench.kind, []) + OF_EVERY_KIND:
        claims += attempt(name, comparison, bench)
    return claims


def _nothing_checked(candidate: Candidate, why: str) -> Fault:
    return Fault(
        f"the plugin {candidate.name!r} {why}, so nothing was checked. Give it a problem, or options, that it serves."
    )


def check_plugins(study: sbb.Study, seconds: float = 10.0) -> list[Finding]:
    """Try the plugins of a study on its own model, with the checks that need no second study.

    It takes roughly `seconds`, or a dozen replications if they take longer. It stays within the study's budget, and
    leaves the study unfit for a run.
    """
    plugins = list(_taking_part(study))
    all_checks = [check for kind, _, _ in plugins for check in IN_ONE_STUDY.get(kind, [])]
    total_weight = sum(map(_weight, all_checks))
    runs = study.gateway.left
    findings: list[Finding] = []
    for kind, name, plugin in plugins:
        model_fails = any(each.kind == "sampler" and each.fault for each in findings)
        is_skipped = model_fails and kind in _NEED_A_SOUND_MODEL
        checks = [] if is_skipped else IN_ONE_STUDY.get(kind, [])
        claims = []
        fault = None
        try:
            for check in checks:
                share = _weight(check) / total_weight
                deadline, until = time.perf_counter() + share * seconds, study.gateway.spent + share * runs
                claims += attempt(name, check, Subject(plugin, study, deadline, until))
        except Fault as breach:
            fault = str(breach)
        findings.append(Finding(kind, name, tuple(claims), fault))
    return findings


def _weight(check: Callable[[Subject], bool]) -> int:
    """The check's share of the time is in proportion to this."""
    return _VALIDITY_WEIGHT if check is bounds_do_not_exceed_the_minimum else 1


def _taking_part(study: sbb.Study) -> Iterator[tuple[str, str, Any]]:
    """The kind, the name and the plugin itself."""
    for kind in PROTOCOLS:
        yield from ((kind, handle.name, handle.plugin) for handle in study.plugins.handles.get(kind, ()))
