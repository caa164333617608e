"""What the commands do when they are given a folder."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeVar

import click

from pyimgcomp.cli import shell

if TYPE_CHECKING:
    from pyimgcomp.files.folders import Outcome

Result = TypeVar("Result")

_jobs_flag = shell.jobs_flag("Folders: files in hand at once; by default one for each core.")
_overwrite_flag = click.option("--overwrite", is_flag=True, help="Folders: redo the outputs that exist.")


def worker_flags(function: shell.Function) -> shell.Function:
    function = click.option("--scheduler", metavar="ADDRESS", help="Folders: run on this Dask cluster.")(function)
    return _jobs_flag(function)


def flags(function: shell.Function) -> shell.Function:
    return worker_flags(_overwrite_flag(function))


def local_flags(function: shell.Function) -> shell.Function:
    """For work that does not go to a cluster."""
    return _jobs_flag(_overwrite_flag(function))


def is_folder(source: str, target: str, scheduler: str | None) -> bool:
    from pathlib import Path

    if source != "-" and Path(source).is_dir():
        if target == "-":
            raise click.UsageError("A folder cannot go to standard output.")
        return True
    if scheduler is not None and (source == "-" or Path(source).exists()):
        raise click.UsageError(f"--scheduler is for folders, and {source} is not one.")
    if source != "-":
        Path(source).stat()  # or a mistyped folder would be blamed on its output's extension
    return False


def run(
    convert: Callable[..., list["Outcome"]],
    scheduler: str | None,
    jobs: int | None,
    remarks: Callable[["Outcome"], list[str]] = lambda _: [],
    **options: Any,
) -> None:
    """Convert the files, and give a summary. The exit status is 1 if any failed."""

    def lines_of(outcome: "Outcome") -> list[str]:
        return remarks(outcome) + messages(outcome.source, outcome.warnings, outcome.error)

    start = time.perf_counter()
    outcomes = watch(convert, lines_of, scheduler, jobs, **options)
    click.echo(_summary(outcomes, time.perf_counter() - start), err=True)
    if any(outcome.error for outcome in outcomes):
        raise click.exceptions.Exit(1)


def watch(
    work: Callable[..., list[Result]],
    lines_of: Callable[[Result], list[str]],
    scheduler: str | None,
    jobs: int | None,
    **options: Any,
) -> list[Result]:
    """Run a folder's work, here or on a cluster, with a progress bar and each file's messages."""
    from tqdm import tqdm

    shell.lift_pillows_limit()
    with ExitStack() as stack:
        if scheduler is not None:
            import logging

            from pyimgcomp.integrations.dask import connect

            logging.disable()  # Dask logs tracebacks of the failures that we report in a line
            cluster = stack.enter_context(connect(scheduler))
            options["executor"], jobs = cluster.executor, jobs or cluster.jobs
        bar = stack.enter_context(tqdm(unit="file", disable=None, leave=False))

        def show(result: Result, total: int) -> None:
            for line in lines_of(result):
                bar.clear()
                click.echo(line, err=True)
            bar.total = total
            bar.update()

        return work(jobs=jobs, progress=show, **options)


def messages(path: object, warnings: Iterable[str], error: BaseException | None, error_label: str = "") -> list[str]:
    lines = [f"warning: {warning}" for warning in warnings]
    if error:
        cause = shell.describe_failure(error) or type(error).__name__
        lines.append(error_label + cause.removeprefix(f"{path}: "))
    return [f"{path}: {line}" for line in lines]


def _summary(outcomes: list["Outcome"], seconds: float) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    read, written = sum(o.source_size for o in outcomes), sum(o.target_size for o in outcomes)
    sizes = f"; {read:,} bytes became {written:,}" if written else ""
    if 0 < written < read:
        sizes += f", which saved {read - written:,} ({1 - written / read:.1%})"
    return (
        f"{counts['written']} written, {counts['skipped']} skipped, {counts['failed']} failed in {seconds:.1f} s{sizes}"
    )
