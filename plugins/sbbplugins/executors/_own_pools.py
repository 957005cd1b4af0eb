"""What a worker needs so that a model can start a process pool of its own, as it does in one process.

Such a pool pickles a function by its name, and a new interpreter finds the script's functions by reading the script.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
from collections.abc import Iterable
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
from attrs import frozen

_OF_A_PROBLEM_FILE = "_sbb_"  # starts the name of the module that `sbb solve FILE.py` makes


@frozen
class Program:
    """The coordinator's script, by its `file` or by the `name` after `python -m`, and how it starts processes."""

    file: str | None
    name: str | None
    start_method: str | None

    @classmethod
    def running(cls) -> Program:
        main = vars(sys.modules["__main__"])
        file = main.get("__file__") and os.path.abspath(main["__file__"])
        method = multiprocessing.get_start_method(allow_none=True)
        is_standard = method in multiprocessing.get_all_start_methods()
        return cls(file, getattr(main.get("__spec__"), "name", None), method if is_standard else None)

    def stand_in(self) -> None:
        """Have this process start others as the program would."""
        multiprocessing.set_start_method(self.start_method, force=True)
        main = sys.modules["__main__"]
        is_here = self.file is not None and os.path.isfile(self.file)
        main.__file__ = self.file if is_here else None
        main.__spec__ = ModuleSpec(self.name, None) if self.name and is_here else None


def publish(definitions: Iterable[Any]) -> None:
    """Enter the functions and classes that came without their module under their names, where pickle looks."""
    for definition in definitions:
        name = definition.__module__
        is_missing = name not in sys.modules and isinstance(name, str) and name.isidentifier()
        if is_missing and (name.startswith(_OF_A_PROBLEM_FILE) or find_spec(name) is None):
            sys.modules[name] = ModuleType(name)
            cloudpickle.register_pickle_by_value(sys.modules[name])  # no other process could import it
        if name != "__main__" and name not in cloudpickle.list_registry_pickle_by_value():
            continue
        names = vars(sys.modules[name])
        if isinstance(definition, FunctionType) and definition.__globals__.get("__name__") == name:
            names |= definition.__globals__ | names  # a decorated function has its name only there
        if definition.__qualname__.isidentifier():
            names.setdefault(definition.__qualname__, definition)
