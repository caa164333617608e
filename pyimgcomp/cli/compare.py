"""`compare`."""

import click

from pyimgcomp.cli import shell


@click.command()
@click.argument("sources", metavar="IMAGE...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", help="The HTML page. [default: report.html, unless --csv is given]")
@click.option("--csv", "table", metavar="FILE", help="Write every measured point here.")
@click.option(
    "--codecs",
    metavar="NAME,...",
    help="Ours, hybrid-psnr, jpeg, webp, jpeg2000, avif, avif-iq, jpegxl; by default all.",
)
@click.option("--bpp", type=float, metavar="X", help="The size for the crops; by default JPEG's at quality 30.")
@shell.jobs_flag("Codecs to run side by side; by default one for each core.")
def compare(
    sources: tuple[str, ...],
    output: str | None,
    table: str | None,
    codecs: str | None,
    bpp: float | None,
    jobs: int | None,
) -> None:
    """Measure our codecs beside JPEG, WebP, JPEG 2000, AVIF and JPEG XL."""
    from tqdm import tqdm

    from pyimgcomp.analysis import _compare, _contenders, _plot

    names = _contenders.choose(None if codecs is None else codecs.split(","))
    output = output or (None if table else "report.html")
    if output == table:
        raise click.UsageError("The page and the CSV need different files.")
    if output:
        _plot.check_available()
    for path in filter(None, (output, table)):
        shell.check_output(path, *sources)
    images = {}
    for source in dict.fromkeys(sources):
        pixels = shell.read_picture(source).pixels
        with shell.about(source):
            images[source] = _compare.as_comparable(pixels)
    with tqdm(total=len(images) * len(names), unit="curve", disable=None, leave=False) as bar:
        comparison = _compare.compare(images, names, bpp=bpp, jobs=jobs, progress=bar.update)
    # A file's name need not be valid Unicode.
    if table:
        text = comparison.csv()  # without a byte-order mark, Excel garbles all but ASCII
        shell.write_output(table, text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace"))
    if output:
        shell.write_output(output, comparison.html().encode("utf-8", "backslashreplace"))
