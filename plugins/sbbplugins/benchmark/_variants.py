"""What is compared: a set of options for `sbb.solve`, or a peer, which is another method altogether."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from attrs import evolve, frozen

import sbbcore as sbb

from ._known import Design

Peer = Callable[[sbb.Problem, int | None, int], Design]
Variant = Mapping[str, Any] | Peer

_SEEDED = "a benchmark sets it. Give `seeds`"
_AFRESH = "every run of a benchmark starts afresh"
_NOT_TAKEN = {"seed": _SEEDED, "checkpoint": _AFRESH, "reuse": _AFRESH}


@frozen
class Solver:
    """A variant that `sbb.solve` runs."""

    options: Mapping[str, Any]

    def named(self, problem: sbb.Problem) -> tuple[str, ...]:
        """The plugins that it asks for. This raises what a run would raise as it starts, such as `sbb.Decline`."""
        with sbb.Study(problem, **self._fresh(problem)) as study:
            return tuple(dict.fromkeys(handle.name for handle in study.plugins.named))

    def run(self, problem: sbb.Problem, seed: int) -> tuple[Design | None, sbb.Result | None]:
        result = sbb.solve(problem, seed=seed, **self._fresh(problem))
        if result.stop_reason == "interrupted":  # Ctrl-C is meant for the whole benchmark
            raise KeyboardInterrupt
        return result.x, evolve(result, study=None)  # the observations of all runs would fill the memory

    def _fresh(self, problem: sbb.Problem) -> dict[str, Any]:
        """The options with plugins of their own, so that no run leaves state for the next."""
        given = sbb.Options.of(self.options)
        use = [each(problem, given) if _is_factory(each) else _copied(each) for each in given.use]
        return {**self.options, "use": use}


@frozen
class Rival:
    """A variant that a peer runs."""

    peer: Peer
    budget: int | None

    def named(self, problem: sbb.Problem) -> tuple[str, ...]:
        return ()

    def run(self, problem: sbb.Problem, seed: int) -> tuple[Design | None, sbb.Result | None]:
        x = self.peer(problem, self.budget, seed)
        if not isinstance(x, Mapping) or not problem.space.allows(point := problem.space.encode(x)):
            raise sbb.Error(f"a peer must return a design that meets the constraints, as a dict, not {x!r:.200}.")
        return problem.space.decode(point), None


def all_variants(
    variants: Mapping[str, Variant], use: object, without: object, shared: Mapping[str, Any]
) -> dict[str, Solver | Rival]:
    """The `variants`, and then one for each entry of `use`, or one for `without` alone."""
    if not isinstance(variants, Mapping):
        raise sbb.Error(f"`variants` must map names to options or to peers, not {variants!r:.80}.")
    given = sbb.Options.of({"use": use, "without": without})
    listed = [(str(name), variant) for name, variant in variants.items()]
    for entry in given.use or ([()] if given.without else []):
        plugins = sbb.Options(use=entry).use
        leaving = f" without {', '.join(map(str, given.without))}" if given.without else ""
        name = " + ".join(map(_name, plugins)) + leaving
        listed.append((name.strip(), {"use": plugins, "without": given.without}))
    names = [name for name, _ in listed]
    if not names:
        raise sbb.Error("there is no variant to run.")
    for name in names:
        if names.count(name) > 1:
            raise sbb.Error(f"two variants are named {name!r}. Drop one, or name them apart in `variants`.")
    return {name: _made(name, variant, shared) for name, variant in listed}


def _made(name: str, variant: Variant, shared: Mapping[str, Any]) -> Solver | Rival:
    if callable(variant):
        return Rival(variant, sbb.Options.of(shared).budget)
    if not isinstance(variant, Mapping):
        raise sbb.Error(f"the variant {name!r} must be a dict of options or a function, not {variant!r:.80}.")
    options = {**shared, **variant}
    for option in options.keys() & _NOT_TAKEN.keys():
        raise sbb.Error(f"`{option}` cannot be given, since {_NOT_TAKEN[option]}.")
    for factory in filter(_is_factory, sbb.Options.of(options).use):
        try:
            inspect.signature(factory).bind(None, None)
        except TypeError:
            raise sbb.Error(f"{_name(factory)} must take (problem, options). Or give an instance.") from None
    return Solver(options)


def _copied(plugin: object) -> object:
    try:
        return copy.deepcopy(plugin)
    except TypeError as cause:
        raise sbb.Error(f"{_name(plugin)} cannot be copied for each run ({cause}). Give a factory.") from cause


def _is_factory(plugin: object) -> bool:
    return inspect.isclass(plugin) or inspect.isroutine(plugin) or isinstance(plugin, partial)


def _name(plugin: Any) -> str:
    if isinstance(plugin, partial):
        return _name(plugin.func)
    if isinstance(plugin, str):
        return plugin
    return str(plugin.__name__ if _is_factory(plugin) else getattr(plugin, "name", type(plugin).__name__))
