"""Which outputs are shares, to be read as percentages, and what they are shares of.

Values between 0 and 1 are no evidence: a wait in hours may have them too. It takes the statement or the kind of value.
"""

from __future__ import annotations

import re

import numpy as np

from sbbcore._problem.outputs import Output
from sbbcore._simulation.observations import Observations
from sbbcore._study import Study

_ROUND_OFF = 1e-9
# A unit that says "share": "fraction", "of calls answered in 20 s" or "share of calls".
_UNIT_OF_A_SHARE = re.compile(
    r"(?:share|fraction|proportion|probability|chance)|(?:(?:share|fraction|proportion) )?(of .+)"
)
# A name that can follow a noun: calls "answered in 20 s", "late" or "on time". Any other stands before the figure.
_FOLLOWS_A_NOUN = re.compile(
    r"(?:[a-z]+[a-df-z]ed|late|lost|seen|sold|met|on|in|within|over|under|that|who|with)(?: .*)?"
)


def shares_in(study: Study) -> dict[str, str]:
    """For each output that is a share, the words that follow its percentage: "of calls answered in 20 s", or none."""
    observations = study.gateway.observations
    outputs = {name: study.problem.outputs.get(name, Output()) for name in observations.columns}
    return {
        name: _words(name, output, is_boolean=name in observations.booleans)
        for name, output in outputs.items()
        if len(observations) and _is_a_share(name, output, observations)
    }


def _is_a_share(name: str, output: Output, observations: Observations) -> bool:
    limits = [limit for limit in (output.at_least, output.at_most) if limit is not None]
    if output.quantile is not None or not all(0 <= limit <= 1 for limit in limits):
        return False
    parts = np.array(observations.columns[name])
    wholes = np.ones(len(parts)) if output.per is None else np.array(observations.columns[output.per])
    if np.any((parts < 0) | (parts > wholes * (1 + _ROUND_OFF))):
        return False
    if _UNIT_OF_A_SHARE.fullmatch(output.unit):
        return True
    is_in_percent = output.unit.partition(" ")[0] == "%"
    if output.per is None:
        if name in observations.booleans:
            return not output.unit or is_in_percent
        return not output.unit and output.range is not None and list(output.range) == [0, 1]
    # Totals that were always 0 could be of anything, and those in hundreds may be percentages already.
    are_counts = not np.any(parts % 1) and not np.any(wholes % 1) and np.any(parts % 100 if is_in_percent else parts)
    has_other_unit = bool(output.unit) and not is_in_percent and not _starts_with(output.unit, output.per)
    return bool(are_counts) and not has_other_unit and not name.startswith(("mean ", "average "))


def _words(name: str, output: Output, *, is_boolean: bool) -> str:
    unit = output.unit.removeprefix("%").strip()
    if (match := _UNIT_OF_A_SHARE.fullmatch(unit)) and match[1]:
        return match[1]
    whole = output.per or ("runs" if is_boolean else None)
    if whole is None:
        return ""
    for text in (unit, name):
        if text != whole and _starts_with(text, whole):
            return f"of {text}"
    return f"of {whole} {name}" if _FOLLOWS_A_NOUN.fullmatch(name) else f"of {whole}"


def _starts_with(text: str, noun: str) -> bool:
    """As "calls answered" does with "calls". "calls per hour" is a rate."""
    return f"{text} ".startswith(f"{noun} ") and " per " not in text
