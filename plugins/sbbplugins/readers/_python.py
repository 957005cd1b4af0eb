"""Reads a problem from a Python file or module, by running it."""

import atexit
import importlib.util
import re
import shutil
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import TypeVar

import sbbcore as sbb
from sbbplugins.tables import decode

_Other = TypeVar("_Other")
_IN_MODULE = re.compile(r"(?P<module>[^\W\d]\w*(\.[^\W\d]\w*)*):(?P<name>[^\W\d]\w*)")
_IN_FILE = re.compile(r"(?P<file>.*\.py)(:(?P<name>[^:/\\]*))?", re.IGNORECASE | re.DOTALL)


class PythonReader:
    """Serves `sbb solve FILE.py[:name]` and `sbb solve package.module:name`.

    The name, `problem` by default in a file, is a problem or a function that makes one.
    """

    def read(self, path: str) -> sbb.Problem | None:
        return read_python(path, sbb.Problem)


def read_python(path: str, also: type[_Other]) -> sbb.Problem | _Other | None:
    """The problem that the path names, or an object of the class `also`. None if it names no Python file or module."""
    if target := _IN_FILE.fullmatch(path):
        file = Path(target["file"])
        module = _run(file)
        problem = _problem_in(module, target["name"] or "problem", also, file, str(file))
        _ship_by_value(module, file.resolve().parent)
        return problem
    target = _IN_MODULE.fullmatch(path)
    if target is None or Path(path).exists():
        return None
    module = _import(target["module"])
    file = Path(module.__file__ or target["module"])
    return _problem_in(module, target["name"], also, file, target["module"])


def _problem_in(module: ModuleType, name: str, also: type[_Other], file: Path, place: str) -> sbb.Problem | _Other:
    """`place` is the module as the user wrote it."""
    if not hasattr(module, name):
        others = [other for other, value in vars(module).items() if isinstance(value, (sbb.Problem, also))]
        advice = f"Add `{name} = sbb.Problem(...)` at its top level."
        if others:
            advice = f"Did you mean {place}:{others[0]}?"
        raise sbb.Error(f"{place} defines no `{name}`. {advice}")
    found = getattr(module, name)
    verb = "is"
    if callable(found) and not isinstance(found, sbb.Problem):
        verb = "returns"
        with _as_script(file):
            found = found()
    if not isinstance(found, (sbb.Problem, also)):
        raise sbb.Error(f"`{name}` in {place} {verb} a value of type {type(found).__name__}, not an sbb.Problem.")
    return found


def _import(name: str) -> ModuleType:
    """An installed module; or one below the working folder, as `python -m` would find it."""
    package = name.partition(".")[0]
    if package not in sys.modules and importlib.util.find_spec(package) is None:
        _add_to_path(str(Path.cwd()))
    with _as_script(Path(name)):
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as cause:
            is_itself_missing = f"{name}.".startswith(f"{cause.name}.")  # and not something that it imports
            if is_itself_missing:
                raise sbb.Error(f"there is no module {cause.name!r}. Is it installed in this environment?") from None
            raise


def _source(file: Path) -> str:
    try:
        data = file.read_bytes()
    except (OSError, ValueError) as error:
        raise sbb.Error(f"{file} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if b"\0" not in data:
        with suppress(SyntaxError, UnicodeError, LookupError):
            return importlib.util.decode_source(data)
    return decode(data)  # UTF-16, or a code page that the file does not declare


def _run(file: Path) -> ModuleType:
    """The file, executed as a module."""
    source = _source(file)
    # Under its own name the file could hide a real module, and as __main__ it would run its script part.
    module = ModuleType("_sbb_" + re.sub(r"\W", "_", file.stem))
    module.__file__ = str(file.resolve())
    sys.modules[module.__name__] = module  # dataclasses look their module up
    _add_to_path(str(file.resolve().parent))
    _make_importable(module, source)
    with _as_script(file):
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    return module


def _make_importable(module: ModuleType, source: str) -> None:
    """A process that the model spawns finds the file's functions by importing their module, or else waits for ever."""
    if "multiprocessing" not in source and "ProcessPoolExecutor" not in source:
        return
    folder = tempfile.mkdtemp(prefix="sbbcore-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    stand_in = f"__file__ = {module.__file__!a}\nexec(compile({source!a}, __file__, 'exec'))\n"
    Path(folder, f"{module.__name__}.py").write_text(stand_in, encoding="ascii")
    sys.path.append(folder)


def _add_to_path(folder: str) -> None:
    """The folder stays on the path, since the model may import a sibling later, in this process or in a worker.

    It follows the standard library, which a model called queue.py would otherwise hide from everyone.
    """
    entries = [entry for entry in sys.path if entry != folder]
    of_packages = [position for position, entry in enumerate(entries) if entry.endswith("-packages")]
    entries.insert(min(of_packages, default=len(entries)), folder)
    sys.path[:] = entries


def _ship_by_value(module: ModuleType, folder: Path) -> None:
    """Have the file and its siblings sent to workers whole, since a worker may not see the folder."""
    import cloudpickle

    siblings = []
    for name, loaded in list(sys.modules.items()):
        file_if_sibling = str(folder / f"{name}.py")
        if isinstance(loaded, ModuleType) and loaded.__dict__.get("__file__") == file_if_sibling:
            siblings.append(loaded)
    for each in (module, *siblings):
        cloudpickle.register_pickle_by_value(each)
    for sibling in siblings:
        try:
            cloudpickle.dumps(sibling)
        except Exception:  # it holds a lock or an open file, so each worker has to import it
            cloudpickle.unregister_pickle_by_value(sibling)


@contextmanager
def _as_script(file: Path) -> Iterator[None]:
    """Hide our own arguments from the user's code, and report its faults by file and line."""
    arguments, sys.argv = sys.argv, [str(file)]
    try:
        yield
    except SystemExit as cause:
        advice = 'Put that part under `if __name__ == "__main__":`.'
        raise sbb.Error(f"{_where(file, cause)}: the file exits while it is read. {advice}") from cause
    except SyntaxError as cause:
        where = f"{cause.filename}, line {cause.lineno}" if cause.filename and cause.lineno else file
        raise sbb.Error(f"{where}: {type(cause).__name__}: {cause.msg}") from cause
    except Exception as cause:
        kind = "" if isinstance(cause, sbb.Error) else f"{type(cause).__name__}: "
        raise sbb.Error(f"{_where(file, cause)}: {kind}{cause}") from cause
    finally:
        sys.argv = arguments


def _where(file: Path, cause: BaseException) -> str:
    """The last line of the user's own files that led to the fault."""
    folder = file.resolve().parent
    for frame in reversed(traceback.extract_tb(cause.__traceback__)):
        if Path(frame.filename).parent == folder:
            return f"{file.parent / Path(frame.filename).name}, line {frame.lineno}"
    return str(file)
