"""Problems from files: SMPS, and Python files that define one."""

from collections.abc import Callable, Mapping

import sbbcore as sbb

from ._python import PythonReader, read_python
from ._smps.reader import SmpsReader, read_smps

__all__ = ["read_python", "read_smps"]


@sbb.hookimpl
def sbb_readers() -> Mapping[str, Callable[[], sbb.Reader]]:
    return {"python": PythonReader, "smps": SmpsReader}
