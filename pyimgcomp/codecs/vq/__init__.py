"""Vector quantisation: each block becomes the nearest of a set of code vectors. See docs/formats/vq.md."""

from pyimgcomp.codecs.vq._codebook import Codebook
from pyimgcomp.codecs.vq._codec import _decode as _decode
from pyimgcomp.codecs.vq._codec import _describe as _describe
from pyimgcomp.codecs.vq._codec import _Dial as _Dial
from pyimgcomp.codecs.vq._codec import _encode as _encode
from pyimgcomp.codecs.vq._text import read_codebooks, write_codebooks
from pyimgcomp.codecs.vq._training import train

__all__ = ["Codebook", "read_codebooks", "train", "write_codebooks"]
