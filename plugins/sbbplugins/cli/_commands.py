"""The commands and their options."""

from __future__ import annotations

import difflib
import json
import warnings
from pathlib import Path
from typing import Any

import click

import sbbcore as sbb

from ._check import check_problem
from ._designs import named_designs
from ._flags import FILE, FLAGS, OF_THE_PROBLEM, all_flags_but, as_options, requests_in, with_flags
from ._information import print_information
from ._run import answer_and_print, run_and_print
from ._terminal import printable, show_warning, stdout_aside, table
from ._two_stage import as_declared

_FOUND_FAULTS = 1  # the exit codes
_ERROR = 2


class _Main(click.Group):
    """Shows warnings and our own errors as plain lines, without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            try:
                return super().invoke(ctx)
            except sbb.Error as error:
                click.echo(f"Error: {printable(str(error))}", err=True)
                if so_far := _until_then(error.result):
                    click.echo(printable(so_far), err=True)
                ctx.exit(_ERROR)


def _until_then(found: Any) -> str | None:
    if hasattr(found, "results"):
        return f"The curve until then:\n{found}" if any(each.feasible for each in found.results) else None
    if hasattr(found, "designs"):
        return f"The comparison until then:\n{found}" if found.replications > 1 else None
    has_design = found is not None and found.x is not None and found.observations > 1
    return f"The best design until then: {found.x}" if has_design else None


@click.group(cls=_Main, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="sbbcore")
def main() -> None:
    """Choose a design under uncertainty, and know how far from the optimum it can be."""


@main.command()
@click.argument("path")
@with_flags(*FLAGS, *OF_THE_PROBLEM)
def solve(path: str, **flags: Any) -> None:
    """Solve a Python file's `problem` (or PATH:name), an installed package.module:name, or an SMPS problem."""
    load, declared = as_declared(lambda: _read(path), flags)
    run_and_print(load, ["solve", path, *declared], as_options(flags))


@main.command(context_settings={"ignore_unknown_options": True})  # so that a level may be negative
@click.argument("path")
@click.argument("output")
@click.argument("levels", nargs=-1)
@with_flags(*all_flags_but("--csv"))
def tradeoff(path: str, output: str, levels: tuple[str, ...], **flags: Any) -> None:
    """Solve for several LEVELS of a limit on OUTPUT, within one budget. Without LEVELS, it picks some.

    For example: sbb tradeoff clinic.py wait 4 6 9 --budget 4000
    """
    from sbbplugins import analysis

    numbers = [_level(word) for listed in levels for word in listed.split(",")]

    def answer(problem: sbb.Problem, **options: Any) -> analysis.Curve:
        return analysis.tradeoff(problem, output, numbers or None, **options)

    answer_and_print(answer, lambda: _read(path), ["tradeoff", path, output, *levels], as_options(flags))


def _level(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        what = "is no option of this command" if word.startswith("-") else "is no number, as a level must be"
        raise click.UsageError(printable(f"{word!r} {what}.")) from None


@main.command()
@click.argument("path")
@click.argument("designs", nargs=-1, required=True)
@with_flags(*all_flags_but("--gap", "--certify", "--start", "--reuse", "--csv"))
def compare(path: str, designs: tuple[str, ...], **flags: Any) -> None:
    """Compare DESIGNS with the first of them, on common random numbers.

    For example: sbb compare clinic.py "today: nurses=3, beds=10" "one more nurse: nurses=4"

    A variable that a later design leaves out is as in the first.
    """
    from sbbplugins import analysis

    def answer(problem: sbb.Problem, progress: object, **options: Any) -> analysis.Compared:
        return analysis.compare(problem, named_designs(designs, problem), **options)

    answer_and_print(answer, lambda: _read(path), ["compare", path, *designs], as_options(flags))


@main.command()
@click.argument("path")
@click.option("--checkpoint", **FILE, required=True, help="The file that keeps the study between the calls.")
@click.option("--csv", **FILE, required=True, help="Write the runs to make. At the end it has only a header.")
@with_flags("--budget", "--batch", "--seed", "--gap", "--certify", "--confidence", "--start", "--reuse")
@with_flags("--use", "--without", "--report", "--json")
def ask(path: str, **flags: Any) -> None:
    """Hand out the next runs of a model that runs elsewhere. At the end, print the result.

    For example: sbb ask study.py --checkpoint study.db --budget 200 --batch 50 --csv runs.csv

    Later calls need only --checkpoint and --csv.
    """
    from . import _outside

    _outside.ask(lambda: _read(path), path, as_options(flags))


@main.command()
@click.argument("path")
@click.argument("files", nargs=-1, required=True)
@click.option("--checkpoint", **FILE, required=True, help="The file that `sbb ask` was given.")
def tell(path: str, files: tuple[str, ...], checkpoint: str) -> None:
    """Take in the results of runs: CSV FILES with the column `run`, and one for each output.

    They may come in any order, and in parts. Write "failed" in the place of a failed run's outputs.
    """
    from . import _outside

    _outside.tell(lambda: _read(path), files, checkpoint)


@main.command()
@click.argument("name")
@with_flags(*FLAGS, *OF_THE_PROBLEM)
def example(name: str, **flags: Any) -> None:
    """Solve a built-in example.

    NAME is clinic, hospital, bandit, knapsack, pollution-control, facility-location, project-financing, arc-expansion
    or cargo-network.
    """
    from sbbplugins.models import EXAMPLES

    build = EXAMPLES.get(name.lower().replace("_", "-"))
    if build is None:
        close = difflib.get_close_matches(name, EXAMPLES, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise sbb.Error(f"there is no example {name!r}.{hint} The examples are {', '.join(EXAMPLES)}.")
    load, declared = as_declared(build, flags)
    options = as_options(flags)
    if build is EXAMPLES["hospital"] and options.keys().isdisjoint({"gap", "budget", "time_limit"}):
        options["gap"] = "5%"  # the usual 1% is out of reach of the usual budget
    run_and_print(load, ["example", name, *declared], options)


@main.command()
@click.argument("path")
@with_flags("--time-limit", "--seed", "--use", "--without", "--timeout", "--retries")
def check(path: str, **flags: Any) -> None:
    """Try a model, and the plugins that would serve it, without solving.

    It takes about 10 seconds, or --time-limit, and exits 1 if it finds something to mend.
    """
    with stdout_aside():
        lines, sound = check_problem(_read(path), as_options(flags))
    click.echo(printable("\n".join(lines)))
    click.get_current_context().exit(0 if sound else _FOUND_FAULTS)


@main.command()
@click.argument("path")
@with_flags(
    "--gap", "--confidence", "--budget", "--time-limit", "--seed", "--use", "--without", "--workers", "--checkpoint"
)
@with_flags("--json", "--report", *OF_THE_PROBLEM)
@click.option("--scenarios", type=int, help="How many are drawn, where they are sampled.  [default: 500]")
def information(path: str, **flags: Any) -> None:
    """Say what a two-stage problem's stochastic model gains (VSS), and what foresight would gain (EVPI)."""
    load, declared = as_declared(lambda: _read(path), flags)
    print_information(load, ["information", path, *declared], as_options(flags))


@main.command()
@click.argument("problems", nargs=-1)
@click.option(
    "--use",
    multiple=True,
    metavar="NAME[:KEY=VALUE]",
    help="A variant: a plugin, or several with commas. Repeat it for more variants.",
)
@click.option("--without", multiple=True, metavar="NAME", help="A default, or a kind, that the variants leave out.")
@click.option("--seeds", type=click.IntRange(min=1), default=10, show_default=True, help="How many seeds are run.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The first of them.")
@click.option("--budget", type=int, help="The most calls of the model in each solve.  [default: 2000]")
@with_flags("--gap", "--certify", "--confidence", "--time-limit")
@click.option("--workers", type=int, help="Local processes, which share out the solves.")
@click.option("--markdown", **FILE, help="Write the tables as Markdown.")
@click.option("--latex", **FILE, help="Write the tables as LaTeX.")
@click.option("--csv", **FILE, help="Write a row of figures for each problem and variant.")
@click.option("--plot", **FILE, help="Write the plot, as .png, .svg or .pdf.")
@with_flags("--json")
def benchmark(
    problems: tuple[str, ...], use: tuple[str, ...], seeds: int, seed: int, workers: int | None, **flags: Any
) -> None:
    """Run plugins beside the defaults, on paired seeds: regret, gap, coverage and usage.

    For example: sbb benchmark --use widest --use race --seeds 20 --latex tables.tex --plot regret.pdf

    PROBLEMS are by default all of shops, peaks, offers, spares, crews, depot, caterer and canteen. Give your own as
    for `sbb solve`. If it is a sbbplugins.benchmark.Known, its regret is exact and its claims are judged.
    """
    from ._benchmark import print_benchmark

    own = {"use": list(map(requests_in, use)), "seeds": range(seed, seed + seeds), "workers": workers}
    print_benchmark(_read, problems, as_options(flags) | own)


@main.command()
@click.argument("path", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print the rows as JSON.")
def plugins(path: str | None, as_json: bool) -> None:
    """List the installed plugins. Given a problem, say why any of them would decline it."""
    with stdout_aside():
        offers = sorted(sbb.installed(), key=lambda offer: (offer.kind, offer.name, offer.package))
        rows = [{"kind": offer.kind, "name": offer.name, "package": offer.package} for offer in offers]
        if path is not None:
            problem = _read(path)
            for row, offer in zip(rows, offers, strict=True):
                row["declines"] = _objection(offer, problem)
    click.echo(json.dumps(rows, indent=2) if as_json else table(rows))


def _objection(offer: Any, problem: sbb.Problem) -> str:
    """Why the plugin would not serve the problem; nothing if it would."""
    try:
        if offer.kind != "reader":
            offer.factory(problem, sbb.Options())
    except sbb.Error as reason:
        return str(reason)
    except TypeError as reason:  # its factory needs options
        return f"it cannot be made as it is: {reason}"
    return ""


def _read(path: str) -> sbb.Problem:
    """A package's own reader serves only the files that no shipped one accepts."""
    readers = [offer for offer in sbb.installed() if offer.kind == "reader"]
    shipped_first = sorted(readers, key=lambda offer: offer.package != "sbbcore")
    for reader in shipped_first:
        problem = reader.factory().read(path)
        if isinstance(problem, sbb.Problem):
            return problem
    cause = "is neither a Python file nor an SMPS problem" if Path(path).exists() else "does not exist"
    raise sbb.Error(
        f"{path} {cause}. Give FILE.py, FILE.py:name, package.module:name, an SMPS file or the stem of one."
    )
