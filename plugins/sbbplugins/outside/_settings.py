"""A campaign's options. Its checkpoint keeps them, since a replay under others would ask for other runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import sbbcore as sbb

KEY = ("campaign",)
_OF_NO_USE = {
    "checkpoint": "its file is the checkpoint",
    "time_limit": "days may pass between its calls. Give a `budget`",
    "workers": "you make its runs",
    "timeout": "you make its runs. Tell one that hangs as failed",
    "retries": "you make its runs",
}
_KEPT = ("budget", "batch", "gap", "confidence", "certify", "start", "use", "without")
_USUAL_BATCHES = 8  # enough for a search to narrow, and for limits to be tested


def check(given: Mapping[str, Any]) -> None:
    for name, why in _OF_NO_USE.items():
        if given.get(name) is not None:
            raise sbb.Error(f"a campaign has no use for `{name}`, since {why}.")
    if given.get("on_failure", "exclude") != "exclude":
        raise sbb.Error(
            "a campaign leaves out the design of a run that is told as failed, so it takes no `on_failure`."
        )
    sbb.Options.of(given)


def first(given: Mapping[str, Any], problem: sbb.Problem) -> dict[str, Any]:
    """Those of a new campaign, as JSON can hold them."""
    settings = _plain(given, problem)
    if settings["budget"] is None and (settings["gap"] is None or settings["batch"] is None):
        raise sbb.Error("a new campaign needs a `budget`: how many runs you can afford. Or give a `gap` and a `batch`.")
    return settings | {"batch": settings["batch"] or math.ceil(settings["budget"] / _USUAL_BATCHES)}


def check_unchanged(given: Mapping[str, Any], kept: Mapping[str, Any], problem: sbb.Problem) -> None:
    for name, value in _plain(given, problem).items():
        if given.get(name) is not None and value != kept[name]:
            raise sbb.Error(
                f"the campaign was begun with {name}={as_options(kept, problem)[name]!r}. Leave `{name}` out to go on. "
                "To change it, or to add runs, begin another file and give this one as `reuse`."
            )


def as_options(settings: Mapping[str, Any], problem: sbb.Problem) -> dict[str, Any]:
    return {**settings, "start": settings["start"] and problem.space.decode(tuple(settings["start"]))}


def _plain(given: Mapping[str, Any], problem: sbb.Problem) -> dict[str, Any]:
    """A plugin that is given as an object cannot be kept."""
    options = sbb.Options.of(given)
    return {name: getattr(options, name) for name in _KEPT} | {
        "start": None if options.start is None else list(problem.space.encode(options.start)),
        "use": [each for each in options.use if isinstance(each, str)],
        "without": list(options.without),
    }
