"""Partition rules: how the record set is split (§3.2)."""

import sbbcore as sbb

from ._influential import MostInfluential
from ._labels import Labels
from ._widest import Widest

__all__: list[str] = []


@sbb.hookimpl
def sbb_partition_rules() -> sbb.Offers[sbb.PartitionRule]:
    return {"labels": Labels, "influential": MostInfluential, "widest": Widest}
