"""Two-stage problems with a discrete first stage, solved on HiGHS."""

from ._statement import Limit, RandomEntries, Recourse, TwoStage
from ._uncertainty import Block, Uncertainty

__all__ = ["Block", "Limit", "RandomEntries", "Recourse", "TwoStage", "Uncertainty"]
