"""How a model takes its randomness, read from its signature."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Collection, Sequence
from inspect import Parameter
from typing import Any, Literal

import numpy as np
from attrs import frozen

import sbbcore as sbb

_SEED_NAMES = ("seed", "random_seed", "rng_seed")  # these get the seed even where they have a default
_ENDS_IN_SEED = re.compile(r"(?i:(^|_)seed)$|Seed$")  # run_seed, SEED, masterSeed
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


@frozen
class Convention:
    """The model `takes` a generator, a seed or nothing, in the parameter `name`.

    It is passed by `keyword`, or else after the `defaults` of the positional parameters before it.
    """

    takes: Literal["rng", "seed"] | None = None
    name: str = ""
    keyword: bool = False
    defaults: tuple[Any, ...] = ()
    design_name: str = "x"


def convention(model: Callable[..., Any], leading: Sequence[str]) -> Convention:
    """How to call a model whose first parameters are the `leading` ones."""
    try:
        signature = inspect.signature(model)
    except ValueError:  # some compiled functions have none
        return Convention("rng", "rng")
    parameters = list(signature.parameters.values())
    positional = [each for each in parameters if each.kind in _POSITIONAL]
    filled = positional[: len(leading)]
    design_name = filled[-1].name if filled else "x"
    found = _convention_among([each for each in parameters if each not in filled], design_name)
    if not _fits(signature, leading, found):
        raise sbb.Error(_wrong_signature(model, signature, leading))
    return found


def _convention_among(parameters: list[Parameter], design_name: str) -> Convention:
    """For the parameters that follow the leading ones."""
    chosen = _random_parameter(parameters)
    if chosen is None:
        return Convention(design_name=design_name)
    takes: Literal["rng", "seed"] = "seed" if _ENDS_IN_SEED.search(chosen.name) else "rng"
    before = parameters[: parameters.index(chosen)]
    skips_others = bool(before) and chosen.kind is Parameter.POSITIONAL_OR_KEYWORD
    keyword = skips_others or chosen.kind is Parameter.KEYWORD_ONLY
    defaults = () if keyword else tuple(each.default for each in before)
    return Convention(takes, chosen.name, keyword, defaults, design_name)


def _fits(signature: inspect.Signature, leading: Sequence[str], how: Convention) -> bool:
    try:
        if how.takes is None:
            signature.bind(*leading)
        elif how.keyword:
            signature.bind(*leading, **{how.name: None})
        else:
            signature.bind(*leading, *how.defaults, None)
    except TypeError:
        return False
    return True


def _random_parameter(parameters: Sequence[Parameter]) -> Parameter | None:
    """The one that needs a value; or one named for randomness; or the first, if its default is no setting."""
    ordinary = [each for each in parameters if each.kind not in _VARIADIC]
    positional = [each for each in parameters if each.kind in (*_POSITIONAL, Parameter.VAR_POSITIONAL)]
    named = [each for each in ordinary if each.name in ("rng", *_SEED_NAMES)]
    like_seeds = [each for each in ordinary if _ENDS_IN_SEED.search(each.name)]
    plausible = [*positional, *named, *like_seeds]

    required = [each for each in ordinary if each.default is Parameter.empty and each in plausible]
    named_keywords = [each for each in named if each.kind is Parameter.KEYWORD_ONLY]
    optional_seeds = [each for each in like_seeds if each.default is None]
    open_first = [each for each in positional[:1] if _is_open(each)]
    candidates = [*required, *named_keywords, *named, *optional_seeds, *open_first]
    return candidates[0] if candidates else None


def _is_open(parameter: Parameter) -> bool:
    """Whether the parameter waits for a source of randomness, where any other default is the user's setting."""
    default = parameter.default
    return default is None or default is Parameter.empty or isinstance(default, np.random.Generator)


def _wrong_signature(model: Callable[..., Any], signature: inspect.Signature, leading: Sequence[str]) -> str:
    name = getattr(model, "__name__", "the model")
    first = ", ".join(leading)
    passed = ", ".join([*leading[:-1], "**x"])
    return (
        f"{name} takes {signature}, but must take ({first}, rng) or ({first}, seed) or ({first}), where x is a dict "
        f"of the variables' values. Wrap it, as in `lambda {first}: model({passed})`."
    )


def check_names(how: Convention, variables: Collection[str]) -> None:
    """`lambda nurses, beds` would get the design and a generator, and need not raise: a label is only compared."""
    taken = [name for name in (how.design_name, how.name) if name in variables and name not in ("x", "rng", "seed")]
    if taken:
        reads = ", ".join(f"x[{name!r}]" for name in taken)
        raise sbb.Error(
            f"the objective has the parameter `{taken[0]}`, which is the name of a variable. But it takes (x, rng), "
            f"where x is a dict of all variables: read {reads}, or wrap it, as in `lambda x: model(**x)`. "
            "If it does read a dict, call that parameter `x`."
        )


def misuse(how: Convention, x: dict[str, Any], error: Exception) -> str | None:
    """What the model was given, if the error suggests that it expected something else."""
    if not isinstance(error, TypeError | AttributeError | LookupError | ValueError):
        return None
    indexes_by_position = isinstance(error, KeyError) and not all(isinstance(key, str) for key in error.args)
    if indexes_by_position or "'dict'" in str(error):
        reads = ", ".join(f"x[{name!r}]" for name in list(x)[:2])
        return f"The objective takes (x, rng), where x is a dict of all variables: read {reads}."
    may_want_an_int = how.name != "rng" or "Generator" in str(error)
    if how.takes == "rng" and may_want_an_int:
        return f"Its parameter `{how.name}` gets a numpy Generator. For an int, name it `seed`: (x, seed)."
    return None
