"""What the function that reads a model's outputs can see, to tell whether running on has changed any of it."""

from __future__ import annotations

import dis
import io
import pickle
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType, NoneType
from typing import Any

from ._instruments import Meter, Tally

_DATA = (NoneType, bool, int, float, str, tuple, list, dict, set)
_ARITHMETIC = ("math", "statistics", "numpy", "itertools")  # libraries that hold nothing of a model's


def view(reader: Any) -> bytes | None:
    """All that the reader can see besides its instruments. None if that is more than plain data."""
    if not isinstance(reader, FunctionType):
        return None
    file = io.BytesIO()
    try:
        cells = [cell.cell_contents for cell in reader.__closure__ or ()]
        named = [reader.__globals__.get(name) for name in _names(reader.__code__)]
        _PlainData(file).dump([cells, named, reader.__defaults__, reader.__kwdefaults__])
    except (ValueError, RecursionError):
        return None
    return file.getvalue()


def _names(code: CodeType) -> Iterator[str]:
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        raise ValueError("it may see any module")
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _PlainData(pickle.Pickler):
    def persistent_id(self, held: Any) -> str | None:
        if type(held) in _DATA:
            return None
        is_a_library = isinstance(held, ModuleType) and held.__name__ in _ARITHMETIC
        is_from_one = callable(held) and getattr(held, "__module__", None) in _ARITHMETIC
        if type(held) in (Meter, Tally) or is_a_library or is_from_one:
            return str(id(held))
        raise ValueError("it is no plain data")
