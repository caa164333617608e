"""The parsers of other people's files."""

import struct
from collections.abc import Iterator
from functools import partial

import numpy as np

from fuzz.target import MAX_PIXELS, Target, drawing
from pyimgcomp.core.arrays import Picture
from pyimgcomp.core.orientation import upright
from pyimgcomp.files import netpbm


def _netpbm_seeds() -> Iterator[bytes]:
    yield from (netpbm.serialize(drawing(3, 9, *form)) for form in ((1, 1), (1, 8), (3, 8), (3, 16)))
    yield from (b"P1 # bits\n3 2\n010 1 1 0", b"P2\r\n2 1\r\n1000\r\n7 999\r\n", b"P3 1 1 9 1 2 #x\n3")
    yield "P2 1 1 255 7".encode("utf-16")
    yield b"P7\nWIDTH 2\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\nabcd"


def _exif_seeds() -> Iterator[bytes]:
    yield b"Exif\0\0II*\0" + struct.pack("<IHHHIHHI", 8, 1, 0x0112, 3, 1, 6, 0, 0)
    yield b"MM\0*" + struct.pack(">IHHHIIHHIII", 8, 2, 0x0100, 4, 1, 5, 0x0112, 4, 1, 5, 0)


TARGETS = {
    "netpbm": Target(partial(netpbm.parse, max_pixels=MAX_PIXELS), _netpbm_seeds),
    "exif": Target(lambda data: upright(Picture(np.zeros((2, 3), np.uint8), exif=data)), _exif_seeds),
}
