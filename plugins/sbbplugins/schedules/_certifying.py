"""What a search by strong bounds must leave for its certificate, and the gap that it can therefore aim at."""

from __future__ import annotations

import sbbcore as sbb

# A certificate's first looks take two or three times the observations with which the search bounded the same subsets.
_CERTIFICATE_PER_SEARCH = 5  # with room to spare: a gap that is missing is worse than one that is a little wider
_FIRST_AIM = 0.01  # of the objective: the usual gap
_SEARCH_PER_HALVING = 4  # half the gap takes up to so many times the search


def can_certify(searched: float, study: sbb.Study, *, still_to_search: float = 0.0) -> bool:
    """Whether the rest of the run pays for certifying what takes the search so many observations to bound."""
    left = study.capacity - study.gateway.spent - still_to_search
    return _CERTIFICATE_PER_SEARCH * searched <= left


class OwnAim:
    """The gap that a search aims at where none is asked for, as a share of the objective.

    A search that aimed at 0 would refine its boxes until no certificate could pay for them. So it aims at the usual
    gap, and halves that whenever it gets there in time to certify half of it.
    """

    def __init__(self) -> None:
        self._share = _FIRST_AIM

    def share(self, study: sbb.Study) -> float:
        """It is 0 where a gap is asked for, or where finer boxes cost a certificate little more."""
        return self._share if study.options.gap is None and not _boxes_share_work(study) else 0.0

    def reached(self, study: sbb.Study) -> None:
        spent = study.gateway.spent
        finer_search = _SEARCH_PER_HALVING * spent
        if can_certify(finer_search, study, still_to_search=finer_search - spent):
            self._share /= 2


def _boxes_share_work(study: sbb.Study) -> bool:
    """As under pooled cuts, where one observation bounds many boxes."""
    replications_bounded = sum(node.count * node.size for node in study.partition)
    return replications_bounded > study.gateway.spent
