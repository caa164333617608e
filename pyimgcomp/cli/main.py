"""The `pyimgcomp` command."""

import click

from pyimgcomp import __version__
from pyimgcomp.cli import coding, compare, demo, diff, info, repair, verify, video, vq
from pyimgcomp.cli.shell import HELP_FLAGS, ProgramGroup


@click.group("pyimgcomp", cls=ProgramGroup, context_settings=HELP_FLAGS)
@click.version_option(__version__, prog_name="pyimgcomp")
def main() -> None:
    """Compress and restore images. Wherever a file is named, - is standard input or output."""


for command in (
    coding.encode,
    coding.decode,
    verify.verify,
    compare.compare,
    info.info,
    diff.diff,
    demo.demo,
    repair.inpaint,
    repair.restore,
    repair.denoise,
    vq.vq,
    video.video,
):
    main.add_command(command)
