"""A study whose runs are made elsewhere. Nothing lives between its calls but the checkpoint."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from attrs import evolve

import sbbcore as sbb
from sbbplugins import journals

from . import _settings as settings
from ._absent import WAITING, Asking, Outside
from ._register import Register, columns_of


class Campaign:
    """It takes the options of `sbb.solve`. One on an existing file goes on with those that the file has kept."""

    def __init__(self, problem: sbb.Problem, path: str | os.PathLike[str], **options: Any) -> None:
        if not isinstance(problem, sbb.Problem):
            raise sbb.Error(f"expected an sbb.Problem, not {problem!r:.80}. Its objective may be None.")
        if not isinstance(path, str | os.PathLike):
            raise sbb.Error(f"a campaign needs the path of a file to keep its runs in, not {path!r:.80}.")
        settings.check(options)
        columns_of(problem)
        self.problem = copy.copy(problem)
        self.problem.objective = None
        self._path = os.path.abspath(os.path.expanduser(path))
        self._progress = options.get("progress") or (lambda progress: None)  # a notebook would show each replay
        self._objects = [each for each in sbb.Options.of(options).use if not isinstance(each, str)]
        if not os.path.exists(self._path):
            settings.first(options, problem)  # refused before a file is made
        with sbb.Study(self.problem, **self._options(options, Asking())) as study:
            (journal,) = study.plugins["journal"]
            kept = journal.read(settings.KEY)
            if kept is None and journals.read(self._path, problem).runs:
                raise sbb.Error(
                    f"{path} is the checkpoint of `solve`. Begin another file, and give this one as `reuse`."
                )
            if kept is None:
                journal.write(settings.KEY, kept := [settings.first(options, problem)])
                journal.commit()
        settings.check_unchanged(options, kept[0], problem)
        self._settings = settings.as_options(kept[0], problem)

    def ask(self) -> list[dict[str, Any]]:
        """The runs to make, each with its "run" number, its "seed" and its variables. They stay the same until they are
        told. There are none once the study is over."""
        with self._register() as register:
            if outstanding := register.outstanding():
                return outstanding
            batches = register.batches
        _, wanted = self._replay()
        with self._register() as register:
            if wanted and register.batches == batches:  # else another process has just asked
                register.hand_out(wanted)
            return register.outstanding()

    def tell(self, *tables: Any) -> int:
        """Take in results: dicts, a DataFrame or a CSV file, with "run" and the outputs. Returns how many were new.

        If any row is refused, none is taken. Once this returns, they are on the disk.
        """
        with self._register() as register:
            try:
                return register.take(tables)
            except sbb.Error as error:
                raise sbb.Error(f"{error} No row was taken, and all that was told before is kept.") from error.__cause__

    def result(self) -> sbb.Result:
        """By what has been told. Until the study is over, its `stop_reason` is "waiting"."""
        result, wanted = self._replay()
        return evolve(result, stop_reason=WAITING) if wanted else result

    def ask_in(self, path: str | os.PathLike[str]) -> int:
        """Write what `ask` gives as a CSV file, with a column for each entry of a vector. Returns how many runs."""
        if os.path.isfile(file := os.path.expanduser(path)) and os.path.getsize(file):
            with self._register() as register:
                if not register.may_replace(path):
                    raise sbb.Error(
                        f"{path} would be overwritten, and holds results that have not been told, or other data. "
                        "Tell them, or name another file."
                    )
        runs = self.ask()
        space = self.problem.space
        points = [space.encode({name: run[name] for name in run.keys() - {"run", "seed"}}) for run in runs]
        table = {name: [run[name] for run in runs] for name in ("run", "seed")}
        for axis, (heading, _) in enumerate(columns_of(self.problem).variables.values()):
            table[heading] = [space.variables[axis].values[point[axis]] for point in points]
        sbb.write_csv(table, path)
        return len(runs)

    def _replay(self) -> tuple[sbb.Result, list[tuple[dict[str, Any], sbb.Replication]]]:
        """The result so far, and the batch that comes next."""
        executor = Asking()
        result = sbb.solve(self.problem, **self._options(self._settings, executor))
        return result, executor.wanted

    @contextmanager
    def _register(self) -> Iterator[Register]:
        if not os.path.isfile(self._path):
            raise sbb.Error(f"the campaign's file {self._path} is gone. Put it back.")
        with sbb.Study(self.problem, **self._options(self._settings, Asking())) as study:
            yield Register(study)

    def _options(self, options: dict[str, Any], executor: Asking) -> dict[str, Any]:
        names = [each for each in sbb.Options.of(options).use if isinstance(each, str)]
        use = [*names, *self._objects, Outside(), executor]
        return options | {"use": use, "checkpoint": self._path, "on_failure": "exclude", "progress": self._progress}
