"""What every command shares: one-line failures, standard streams, and options from the codec table."""

import errno
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import pairwise
from typing import IO, TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from pyimgcomp.codecs._table import CODECS, Codec
from pyimgcomp.core.errors import Error, OptionError
from pyimgcomp.core.metadata.text import inert
from pyimgcomp.core.options import Option

if TYPE_CHECKING:
    from pyimgcomp.core.arrays import Picture

Item = TypeVar("Item")
Function = TypeVar("Function", bound=Callable[..., Any])

HELP_FLAGS = {"help_option_names": ["-h", "--help"]}
FAILURES = (Error, OSError, MemoryError, ImportError, ValueError)


class Program(click.Command):
    """A command whose every failure is one line on stderr."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            with reporting_warnings(f"{self.name}"):
                status = super().main(*arguments, **{**keywords, "standalone_mode": False})
                sys.stdout.flush()
                sys.exit(status)
        except click.UsageError as error:
            if "\nOptions:" in error.format_message():  # run with no arguments, which asks for help
                error.show()
                sys.exit(2)
            path = error.ctx.command_path if error.ctx else self.name
            self._fail(f"{error.format_message()} See '{path} --help'.", 2)
        except click.Abort:
            self._fail("interrupted", 130)
        except FAILURES as error:
            self._fail(describe_failure(error), 2 if isinstance(error, OptionError) else 1)

    def _fail(self, message: str, status: int) -> NoReturn:
        from pyimgcomp.core.urls import hide_secrets

        # Dask's addresses hold no password, and a wrong one is best seen whole.
        arguments = [argument for before, argument in pairwise(sys.argv) if before != "--scheduler"]
        click.echo(f"{self.name}: {hide_secrets(message, arguments)}", err=True)
        try:
            sys.stdout.flush()
        except OSError:  # or Python reports it again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(status)


class ProgramGroup(Program, click.Group):
    pass


def describe_failure(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return "out of memory" if isinstance(error, MemoryError) else " ".join(str(error).splitlines())


@contextmanager
def reporting_warnings(prefix: str) -> Iterator[None]:
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            click.echo(f"{prefix}: warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # some libraries' are UserWarnings too
        warnings.showwarning = show
        yield


@contextmanager
def about(path: str) -> Iterator[None]:
    """Name this file in any error or warning."""
    from pyimgcomp.core.storage import naming

    name = "standard input" if path == "-" else path
    with naming(name), reporting_warnings(name):
        yield


def open_input(path: str) -> AbstractContextManager[IO[bytes]]:
    from pathlib import Path

    return nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb")


def read_input(path: str) -> bytes:
    from pyimgcomp.core.storage import read_fully

    with open_input(path) as file:
        return read_fully(file)


def lift_pillows_limit() -> None:
    """In a command, max_pixels is the one limit."""
    from PIL import Image

    Image.MAX_IMAGE_PIXELS = None


def read_picture(path: str, **options: Any) -> "Picture":
    from pyimgcomp.files.reading import parse_picture

    lift_pillows_limit()
    with about(path):
        return parse_picture(read_input(path), **options)


def quietly_bare(picture: "Picture") -> "Picture":
    """For the drop-ins, whose originals pass over metadata without a word."""
    return picture.relabelled({})


def check_output(path: str, *inputs: str) -> None:
    """Refuse an output that cannot or must not be written, before any work is done for it."""
    from pathlib import Path

    from pyimgcomp.core.storage import refuse_overwrite, refuse_read_only

    if path != "-":
        if not Path(path).parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
        refuse_overwrite(path, *(source for source in inputs if source != "-"))
        refuse_read_only(path)


def write_output(path: str, data: bytes) -> None:
    from pyimgcomp.core.storage import naming, write_bytes, write_fully

    if path != "-":
        return write_bytes(path, data)
    with naming("standard output"):
        write_fully(sys.stdout.buffer, data)
        sys.stdout.buffer.flush()


def extension_of(path: str, file_format: str | None = None) -> str:
    """The extension that picks an output image's format, checked."""
    from pathlib import Path

    from pyimgcomp.files.writing import check_extension

    extension = "." + file_format.lstrip(".") if file_format else ".png" if path == "-" else Path(path).suffix
    check_extension(extension)
    return extension


def write_picture(path: str, picture: "Picture", file_format: str | None = None, **options: Any) -> None:
    from pyimgcomp.files.writing import serialize

    with about("standard output" if path == "-" else path):
        write_output(path, serialize(picture, extension_of(path, file_format), **options))


def progress(items: Iterable[Item], unit: str, total: int | None = None) -> Iterable[Item]:
    """A progress bar on stderr, if that is a terminal."""
    from tqdm import tqdm

    return tqdm(items, total=total, unit=unit, disable=None, leave=False)


@contextmanager
def progress_callback(unit: str) -> Iterator[Callable[[int, int], None]]:
    """The same bar, for work that reports how many parts are done, of how many."""
    from tqdm import tqdm

    with tqdm(unit=unit, disable=None, leave=False) as bar:

        def show(done: int, total: int) -> None:
            if total != bar.total or done < bar.n:
                bar.reset(total)
            bar.update(done - bar.n)

        yield show


def flag_for(option: Option, scope: str = "") -> Callable[[Function], Function]:
    """The command-line form of an option. Left out, it is None, so the library's default applies."""
    flag = "--" + option.name.replace("_", "-")
    text = f"{scope}: {option.help}" if scope else option.help
    if option.default is not None and option.kind is not bool:
        text += f" [default: {option.default}]"
    if option.kind is bool:
        return click.option(f"{flag}/--no-{flag[2:]}", default=None, help=text)
    metavar = {int: "N", float: "X"}.get(option.kind, "|".join(map(str, option.choices)) or "TEXT")
    return click.option(flag, type=str if option.kind is object else option.kind, metavar=metavar, help=text)


def jobs_flag(text: str) -> Callable[[Function], Function]:
    return click.option("-j", "--jobs", type=click.IntRange(1), metavar="N", help=text)


def codec_flags(options_of: Callable[[Codec], Iterable[Option]]) -> Callable[[Function], Function]:
    """A flag for each option that any codec takes. Its help gives a default only if they all agree on it."""
    owners: dict[str, tuple[Option, list[str]]] = {}
    for codec in CODECS.values():
        for option in options_of(codec):
            first, names = owners.get(option.name, (option, []))
            shown = first if first.default == option.default else first._replace(default=None)
            owners[option.name] = shown, [*names, codec.name]

    def decorate(function: Function) -> Function:
        for option, names in reversed(owners.values()):
            function = flag_for(option, ", ".join(names))(function)
        return function

    return decorate


def print_fields(fields: dict[str, Any], as_json: bool) -> None:
    """A line for each, or one JSON object, which has null for what is not finite."""
    if as_json:
        import json

        return click.echo(json.dumps(_finite(fields)))
    for name, value in fields.items():
        if isinstance(value, dict):
            value = " ".join(f"{key}={item}" for key, item in value.items())
        click.echo(inert(f"{name}: {round(value, 4) if isinstance(value, float) else value}"))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
