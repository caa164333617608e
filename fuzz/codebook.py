"""The text codebooks of `vq`."""

from collections.abc import Iterator

from fuzz.target import Target
from pyimgcomp.codecs.vq import _text


def _codebook_seeds() -> Iterator[bytes]:
    text = "2,1,2,0,10,20,1,200,255;\r\n1, 1, 1, 0, 7;\n"
    yield from (text.encode(encoding) for encoding in ("ascii", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"))


TARGETS = {"codebook": Target(_text.parse, _codebook_seeds)}
