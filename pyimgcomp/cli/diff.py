"""`diff`."""

import click

from pyimgcomp.cli import shell


@click.command()
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def diff(first: str, second: str, as_json: bool) -> None:
    """Measure how far B is from the original A, over every page and band. Either may be compressed."""
    from pyimgcomp.analysis._diff import measures

    pictures = [shell.read_picture(path, stack=None) for path in (first, second)]
    with shell.about(f"{first} and {second}"):
        shell.print_fields(measures(*pictures), as_json)
