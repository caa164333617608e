"""What `encode` and `decode` do when they are given a folder."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from pyimgcomp.cli import shell

if TYPE_CHECKING:
    from pyimgcomp.files.folders import Outcome


def flags(function: shell.Function) -> shell.Function:
    for flag in (
        click.option("--overwrite", is_flag=True, help="Folders: redo the outputs that exist."),
        click.option("--scheduler", metavar="ADDRESS", help="Folders: run on this Dask cluster."),
        shell.jobs_flag("Folders: files in hand at once; by default one for each core."),
    ):
        function = flag(function)
    return function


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


def run(convert: Callable[..., list["Outcome"]], scheduler: str | None, jobs: int | None, **options: Any) -> None:
    """Show progress, each warning and failure, and a summary. The exit status is 1 if any file failed."""
    from tqdm import tqdm

    shell.lift_pillows_limit()
    start = time.perf_counter()
    with ExitStack() as stack:
        if scheduler is not None:
            from pyimgcomp.integrations.dask import connect

            cluster = stack.enter_context(connect(scheduler))
            options["executor"], jobs = cluster.executor, jobs or cluster.jobs
        bar = stack.enter_context(tqdm(unit="file", disable=None, leave=False))

        def show(outcome: "Outcome", total: int) -> None:
            for line in _messages(outcome):
                bar.clear()
                click.echo(line, err=True)
            bar.total = total
            bar.update()

        outcomes = convert(jobs=jobs, progress=show, **options)
    click.echo(_summary(outcomes, time.perf_counter() - start), err=True)
    if any(outcome.error for outcome in outcomes):
        raise click.exceptions.Exit(1)


def _messages(outcome: "Outcome") -> list[str]:
    lines = [f"warning: {warning}" for warning in outcome.warnings]
    if outcome.error:
        cause = shell.describe_failure(outcome.error) or type(outcome.error).__name__
        lines.append(cause.removeprefix(f"{outcome.source}: "))
    return [f"{outcome.source}: {line}" for line in lines]


def _summary(outcomes: list["Outcome"], seconds: float) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    read, written = sum(o.source_size for o in outcomes), sum(o.target_size for o in outcomes)
    sizes = f"; {read:,} bytes became {written:,}" if written else ""
    return (
        f"{counts['written']} written, {counts['skipped']} skipped, {counts['failed']} failed in {seconds:.1f} s{sizes}"
    )
