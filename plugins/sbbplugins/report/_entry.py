"""The ways in. They check what they are given before anything heavy is imported."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import sbbcore as sbb
from sbbplugins.analysis import Compared, Curve
from sbbplugins.twostage import InformationValue

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def prepare(path: str | os.PathLike[str]) -> Path:
    """Raise now the error that `write` would raise after a long run. Nothing is left on the disk."""
    _require_extra()
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise sbb.Error(f"the report needs the path of a file, such as 'report.html', not {path!r:.80}.")
    file = Path(os.path.expanduser(path))
    try:
        existed = file.exists()
        if not file.is_fifo():  # its reader would take this for the end
            file.open("ab").close()
        if not existed:
            file.resolve().unlink()
    except (OSError, ValueError) as cause:
        raise _unwritable(file, cause) from cause
    return file


def write(
    result: sbb.Result | Curve | Compared,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    command: str | None = None,
    curve: Curve | None = None,
    information: InformationValue | None = None,
) -> Path:
    """Write the page, in place of any file at the path. `command` is a shell line that repeats the run.

    A `curve` from `tradeoff`, and the `information` from `information_value`, join the page of an `sbb.Result`.
    """
    _require_subject(result)
    _require_addition(result, "curve", curve, Curve)
    _require_addition(result, "information", information, InformationValue)
    file = prepare(path)
    from ._pages import page_of

    content = page_of(result, curve, information).html(title, command)
    sbb.write_file(file, content.encode(errors="replace"))
    return file


def figures(result: sbb.Result | Curve | Compared) -> dict[str, Figure]:
    """The page's plots for which there is data, under the names that the manual lists."""
    _require_subject(result)
    _require_extra()
    from ._pages import page_of

    return page_of(result).figures


def _require_extra() -> None:
    missing = [name for name in ("matplotlib", "jinja2") if find_spec(name) is None]
    if missing:
        raise sbb.Error(
            f"the report needs {' and '.join(missing)}. Install sbbcore's `report` extra: "
            'in its folder, pip install ".[report]".'
        )


def _require_subject(subject: object) -> None:
    if not isinstance(subject, sbb.Result | Curve | Compared):
        raise sbb.Error(
            "a report is made from an sbb.Result, as `sbb.solve` returns it, or from what `tradeoff` or `compare` "
            f"returns, not from {subject!r:.80}."
        )


def _require_addition(subject: object, keyword: str, given: object, kind: type) -> None:
    if given is None:
        return
    if not isinstance(given, kind):
        raise sbb.Error(f"`{keyword}` must be of the class {kind.__name__}, not {given!r:.80}.")
    if not isinstance(subject, sbb.Result):
        raise sbb.Error(f"`{keyword}` can only join the page of an sbb.Result.")


def _unwritable(file: Path, cause: Exception) -> sbb.Error:
    why = "its folder does not exist" if isinstance(cause, FileNotFoundError) else getattr(cause, "strerror", cause)
    return sbb.Error(f"the report cannot be written to {str(file)!r}: {str(why).lower()}. Give another path.")
