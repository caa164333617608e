"""Video from a fixed camera, in .pyiv files. See docs/video.md."""

from pyimgcomp.video._index import Damage
from pyimgcomp.video._motion import Event
from pyimgcomp.video._reader import Reader
from pyimgcomp.video._transcode import decode_file, encode_file
from pyimgcomp.video._writer import Writer

__all__ = ["Damage", "Event", "Reader", "Writer", "decode_file", "encode_file"]
