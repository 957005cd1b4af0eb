"""Audits: checks of what a guarantee assumes about the model."""

import sbbcore as sbb

from ._advice import Advice
from ._directions import Directions
from ._limits import Limits
from ._model_check import ModelCheck
from ._question import Question, refuse_unweighted_value
from ._repeatability import Repeatability

__all__ = ["ModelCheck", "refuse_unweighted_value"]


@sbb.hookimpl
def sbb_audits() -> sbb.Offers[sbb.Audit]:
    return {
        "repeatability": Repeatability,
        "directions": Directions,
        "limits": Limits,
        "question": Question,
        "advice": Advice,
    }
