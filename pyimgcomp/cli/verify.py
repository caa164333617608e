"""`verify`."""

import time
from collections import Counter
from typing import Any

import click

from pyimgcomp.cli import folders, shell
from pyimgcomp.core.limits import PIXEL_LIMIT
from pyimgcomp.core.options import THREADS


@click.command()
@click.argument("path", metavar="FILE_OR_FOLDER")
@click.option("--against", metavar="SOURCE", help="Also compare with the file or folder that it was made from.")
@folders.worker_flags
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
def verify(path: str, against: str | None, scheduler: str | None, jobs: int | None, **flags: Any) -> None:
    """Check compressed files against their checksums, and name what is damaged, missing or differs."""
    from pyimgcomp._verifying import Verdict, verify

    if "-" in (path, against):
        raise click.UsageError("verify needs a file or a folder, not standard input.")

    def messages(verdict: Verdict) -> list[str]:
        return folders.messages(verdict.path, verdict.warnings, verdict.error, f"{verdict.status}: ")

    start = time.perf_counter()
    verdicts = folders.watch(verify, messages, scheduler, jobs, path=path, against=against, **shell.given(flags))
    counts = Counter[str](verdict.status for verdict in verdicts)
    shown = ["ok", "damaged", *["differs", "missing"] * (against is not None), *["failed"] * ("failed" in counts)]
    tally = ", ".join(f"{counts[status]} {'different' if status == 'differs' else status}" for status in shown)
    click.echo(f"{tally} in {time.perf_counter() - start:.1f} s", err=True)
    if counts["ok"] < len(verdicts):
        raise click.exceptions.Exit(1)
