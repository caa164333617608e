"""`video encode`, `video decode` and `video events`."""

import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from pyimgcomp.cli import shell
from pyimgcomp.core.limits import PIXEL_LIMIT
from pyimgcomp.core.options import THREADS
from pyimgcomp.core.video import APPEND, END, GAP, LEAST, OPTIONS, RETRY, START

_STOPPING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@click.group()
def video() -> None:
    """Record, search and restore video from a fixed camera."""


def _progress(frames: Iterable[Any], total: int | None) -> Iterable[Any]:
    return shell.progress(frames, "frame", total)


def _output(target: str) -> Any:
    return sys.stdout.buffer if target == "-" else target


def _input(source: str) -> Any:
    return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer) if source == "-" else source


@contextmanager
def _stopping(stop: threading.Event) -> Iterator[list[int]]:
    """A signal sets `stop`, and is added to the list. A second Ctrl-C does not wait for the frames in hand."""
    caught: list[int] = []

    def handle(number: int, _: object) -> None:
        caught.append(number)
        if caught.count(signal.SIGINT) > 1:
            raise KeyboardInterrupt
        if len(caught) == 1:
            stop.set()

    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _STOPPING_SIGNALS if is_main and hasattr(signal, name)]
    # Under nohup, a hang-up stays ignored.
    numbers = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@video.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@shell.flag_for(OPTIONS[0])
@shell.flag_for(OPTIONS[3])
@shell.flag_for(OPTIONS[4])
@shell.flag_for(OPTIONS[1])
@shell.flag_for(OPTIONS[2])
@click.option("--fps", metavar="RATE", help="By default IN's own times, or 25 for a folder.")
@shell.flag_for(APPEND)
@shell.flag_for(RETRY)
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
def encode(source: str, target: str, **options: Any) -> int:
    """Compress IN, a video file, a folder of images or a camera's URL, into the .pyiv file OUT.

    Ctrl-C or SIGTERM ends the recording, and closes OUT properly.
    """
    from pyimgcomp.core.urls import is_url, without_secrets

    name = without_secrets(source)
    with shell.reporting_warnings(name), _stopping(stop := threading.Event()) as caught:
        from pyimgcomp.video import encode_file

        encode_file(_input(source), _output(target), progress=_progress, stop=stop, **shell.given(options))
    if not caught or is_url(source):  # which has no other end
        return 0
    click.echo(f"{name}: interrupted; the frames so far are kept", err=True)
    return 128 + caught[0]


@video.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@shell.flag_for(START)
@shell.flag_for(END)
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
def decode(source: str, target: str, **options: Any) -> None:
    """Restore IN as OUT: a Y4M stream (.y4m or -), a folder of PNG files (no extension), or another video file."""
    from pyimgcomp.video import decode_file

    with shell.reporting_warnings(source):
        decode_file(_input(source), _output(target), progress=_progress, **shell.given(options))


@video.command()
@click.argument("source", metavar="FILE")
@shell.flag_for(GAP)
@shell.flag_for(LEAST)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON list.")
def events(source: str, as_json: bool, **options: Any) -> None:
    """List when something moved, without decoding: start and end in seconds, and the most of the view that moved."""
    import json
    from datetime import timedelta

    from pyimgcomp.video import Reader

    with shell.reporting_warnings(source), Reader(_input(source), max_pixels=None) as reader:
        found, started = reader.events(**shell.given(options)), reader.started
    rows: list[dict[str, Any]] = []
    for start, end, peak in found:
        rows.append({"start": round(start, 3), "end": round(end, 3), "peak": float(f"{peak:.2g}")})
        if started is not None:
            rows[-1]["at"] = (started + timedelta(seconds=start)).astimezone().isoformat(timespec="seconds")
    if as_json:
        return click.echo(json.dumps(rows))
    for row in rows:
        click.echo(f"{row['start']:10.3f} {row['end']:10.3f} {row['peak']:7.2%}  {row.get('at', '')}".rstrip())
    if not rows:
        click.echo(f"{source}: nothing moved", err=True)
