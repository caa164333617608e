"""`vq train` and `vq test`, with the original programs' arguments."""

import os
from typing import TYPE_CHECKING, Any

import click

from pyimgcomp.cli import shell
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.options import THREADS

if TYPE_CHECKING:
    from pathlib import Path

    from pyimgcomp.core.arrays import Bytes


@click.group()
def vq() -> None:
    """Train and try vector-quantiser codebooks."""


def _pictures(folder: str) -> dict["Path", "Bytes"]:
    from pyimgcomp.analysis._vq_trials import as_grey, grey_pictures

    def read(path: "Path") -> "Bytes":
        with shell.about(str(path)):
            return as_grey(shell.read_picture(str(path)).pixels)

    return grey_pictures(folder, read, lambda cause: click.echo(f"skipped {cause}", err=True))


@vq.command()
@click.argument("folder")
@click.argument("book")
@click.option("--sizes", default="100,200,300,400,500,600,700,800", metavar="K,...", show_default=True)
@click.option("--blocks", default="1x1,1x2,2x2,2x4,4x4,8x4,8x8", metavar="HxW,...", show_default=True)
@click.option("--seed", default=0, metavar="N", show_default=True)
@click.option("--init", default="k-means++", metavar="k-means++|random", help="random is the original's method.")
@click.option("--tolerance", type=float, metavar="X", help="Stop when the centres move this share of the range.")
@shell.flag_for(THREADS)
def train(folder: str, book: str, sizes: str, blocks: str, **options: Any) -> None:
    """Append to BOOK a codebook for each block and size, trained on the images in FOLDER."""
    from pyimgcomp.codecs import vq as quantiser
    from pyimgcomp.codecs.vq._blocks import MAX_SIZE, parse_block

    counts = [int(size) if size.isdecimal() else 0 for size in sizes.replace(",", " ").split()]
    if not counts or not all(1 <= count <= MAX_SIZE for count in counts):
        raise OptionError(f"--sizes takes numbers from 1 to {MAX_SIZE}, such as 100,200; not {sizes!r}")
    shapes = [parse_block(block) for block in blocks.replace(",", " ").split() or [blocks]]
    pictures = _pictures(folder)
    shell.check_output(book, *map(str, pictures))
    for shape, count in shell.progress([(shape, count) for shape in shapes for count in counts], "codebook"):
        quantiser.write_codebooks(book, quantiser.train(pictures.values(), count, shape, **options), append=True)


@vq.command()
@click.argument("book")
@click.argument("folder")
@click.argument("out")
@click.argument("log")
@click.option("--plot", metavar="FILE", help="Draw the mean PSNR against the rate, as .png, .svg or .pdf.")
@shell.flag_for(THREADS)
def test(book: str, folder: str, out: str, log: str, plot: str | None, threads: int | None) -> None:
    """Quantise every image in FOLDER with every codebook in BOOK, into the folder OUT; append results to LOG."""
    from pathlib import Path

    from pyimgcomp.analysis import _plot
    from pyimgcomp.analysis._vq_trials import mean_curves, run_trials
    from pyimgcomp.codecs.vq import read_codebooks

    books, pictures = read_codebooks(book), _pictures(folder)
    chart_format = Path(plot or "").suffix[1:].lower() or "png"
    if plot:
        _plot.check_available(chart_format)
    Path(out).mkdir(parents=True, exist_ok=True)  # the log and the chart may lie in it
    for path in filter(None, (log, plot)):
        shell.check_output(path, book, *map(str, pictures))
    trials = []
    for trial in shell.progress(run_trials(pictures, books, out, threads), "image", len(books) * len(pictures)):
        trials.append(trial)
        if log == "-":
            click.echo(trial.log_line(), nl=False)
            continue
        with shell.about(log), Path(log).open("ab") as file:
            file.write(os.fsencode(trial.log_line()))
    if plot:
        shell.write_output(plot, _plot.chart(mean_curves(trials), chart_format))
