"""The ways in. They check what they are given before anything heavy is imported."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import sbbcore as sbb

from ._comparisons import Comparisons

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
        file.open("ab").close()
        if not existed:
            file.resolve().unlink()
    except (OSError, ValueError) as cause:
        raise _unwritable(file, cause) from cause
    return file


def write(
    result: sbb.Result, path: str | os.PathLike[str], *, title: str | None = None, command: str | None = None
) -> Path:
    """Write the page, in place of any file at the path. `command` is a shell line that repeats the run."""
    _require_result(result)
    file = prepare(path)
    from ._page import page

    content = page(result, title, command)
    try:
        file.write_text(content, encoding="utf-8")
    except OSError as cause:
        raise _unwritable(file, cause) from cause
    return file


def figures(result: sbb.Result) -> dict[str, Figure]:
    """The plots for which the result has data, out of "progress", "runners-up", "steps", "limits" and "effort"."""
    _require_result(result)
    _require_extra()
    from ._plots import plots

    return plots(result, Comparisons.of(result))


def _require_extra() -> None:
    if missing := [name for name in ("matplotlib", "jinja2") if find_spec(name) is None]:
        raise sbb.Error(
            f"the report needs {' and '.join(missing)}. Install sbbcore's `report` extra: "
            'in its folder, pip install ".[report]".'
        )


def _require_result(result: object) -> None:
    if not isinstance(result, sbb.Result):
        raise sbb.Error(f"a report is made from an sbb.Result, as `sbb.solve` returns it, not from {result!r:.80}.")


def _unwritable(file: Path, cause: Exception) -> sbb.Error:
    why = "its folder does not exist" if isinstance(cause, FileNotFoundError) else getattr(cause, "strerror", cause)
    return sbb.Error(f"the report cannot be written to {str(file)!r}: {str(why).lower()}. Give another path.")
