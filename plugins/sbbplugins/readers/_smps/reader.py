"""Reads two-stage problems in SMPS."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import sbbcore as sbb
from sbbplugins.tables import read_text
from sbbplugins.twostage import CVaR, TwoStage

from .assembly import assemble, expand_semicontinuous
from .core_file import CoreParser
from .factors import combine
from .fields import Malformed
from .first_stage import first_stage_variables
from .locate import is_smps, locate
from .random_data import put_one_scenario, take_random_data
from .sections import parse
from .stoch_file import StochParser
from .time_file import TimeParser


def read_smps(path: str | os.PathLike[str], *, risk: CVaR | None = None, complete: bool = False) -> TwoStage:
    """The two-stage problem in a core, a time and a stoch file. Its variables are the first stage's columns.

    `path` is any one of the three files, their common stem, or a `.smps` file that lists them. `complete`
    declares that every design has a recourse in every scenario.
    """
    if not isinstance(path, str | os.PathLike):
        raise sbb.Error(f"`path` must be the path of an SMPS file, not {path!r}.")
    files = locate(Path(os.path.expanduser(path)))
    program = parse(read_text(files.core), CoreParser)
    parse(read_text(files.time), partial(TimeParser, program))
    groups = parse(read_text(files.stoch), partial(StochParser, program))
    with _blaming(files.stoch):
        put_one_scenario(program, groups)
    with _blaming(files.core):
        variables = first_stage_variables(program)
        stated = len(program.columns)
        expand_semicontinuous(program)
    with _blaming(files.stoch):
        factors, targets = take_random_data(program, groups)
    with _blaming(files.core):
        problem = assemble(program, variables, combine(factors), targets, stated)
    return problem.declaring(risk=risk, complete=complete)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Name the file in the faults that are found after it has been parsed."""
    try:
        yield
    except Malformed as fault:
        raise sbb.Error(f"{path}, line {fault.line}: {fault}") from None
    except sbb.Error as error:
        raise sbb.Error(f"{path}: {error}") from None


class SmpsReader:
    """Serves `sbb solve PATH` for SMPS problems."""

    def read(self, path: str) -> TwoStage | None:
        return read_smps(path) if is_smps(Path(path)) else None
