"""A drop-in for the original `pde_codec`: its arguments, its files and its pixels."""

import click

from pyimgcomp.cli import shell


@click.group("pde_codec", cls=shell.ProgramGroup, context_settings=shell.HELP_FLAGS)
def main() -> None:
    """PDE1 coding, as the original program does it."""


def _encode(source: str, target: str, **options: float | None) -> None:
    from pyimgcomp.codecs import _dispatch

    shell.check_output(target, source)
    picture = shell.read_picture(source)
    with shell.about(source):
        data = _dispatch.encode(
            shell.quietly_bare(picture), "pde", background=None, threads=None, **shell.given(options)
        )
    shell.write_output(target, data)


def _decode(source: str, target: str, levels: int | None = None) -> None:
    from pathlib import Path

    from pyimgcomp.codecs import _dispatch

    shell.check_output(target, source)
    with shell.about(source):
        data = shell.read_input(source)
        picture = _dispatch.decode_picture(data, "pde", solver="original", multigrid_levels=levels)
    shell.write_picture(target, picture, Path(target).suffix or "png")


@main.command()
@click.argument("source", metavar="IN.png")
@click.argument("target", metavar="OUT.pde")
@click.option("-s", "sigma", type=float, help="Smoothing before edges are found. [default: 0.5]")
@click.option("-t", "threshold", type=float, help="Edge threshold. [default: 8]")
@click.option("-q", "levels", type=int, help="Quantiser levels. [default: 128]")
def encode(source: str, target: str, **options: float | None) -> None:
    """Compress an image. Alpha is discarded."""
    _encode(source, target, **options)


@main.command()
@click.argument("source", metavar="IN.pde")
@click.argument("target", metavar="OUT.png")
@click.option("-l", "levels", type=int, help="Multigrid levels. [default: 10]")
def decode(source: str, target: str, levels: int | None) -> None:
    """Restore an image, with the original's solver."""
    _decode(source, target, levels)


@main.command()
def demo() -> None:
    """Run input.png through compressed.pde to output_color.png."""
    from pathlib import Path

    from pyimgcomp.analysis import psnr
    from pyimgcomp.core.convert import fit

    original = fit(shell.read_picture("input.png").pixels, "pde", (3,), (8,), background=None)
    _encode("input.png", "compressed.pde")
    _decode("compressed.pde", "output_color.png")
    size = Path("compressed.pde").stat().st_size
    click.echo(f"{size} bytes, {8 * size / original[..., 0].size:.4f} bpp")
    click.echo(f"PSNR {psnr(original, shell.read_picture('output_color.png').pixels):.2f} dB")
