"""The one list of codecs. It imports none of them, so help and format detection stay quick.

A codec's module provides three functions, which get every option checked and filled in:

    _encode(pixels, *, threads, **options) -> bytes
    _decode(data, *, threads, max_pixels, **decode_options) -> pixels
    _describe(data) -> Info

A .pyic codec's differ a little: see `_pyic.py`. For `demo` any codec may add
`_illustrate(data, decoded_rgb) -> (caption, picture)`, which shows what is stored.
"""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.fields import check_version
from pyimgcomp.core.options import Option


class Version(NamedTuple):
    """One bitstream version of a .pyic codec."""

    module: str  # under `codecs`; it has this version's `_decode` and `_describe`
    in_parts: bool = False

    @property
    def decoder(self) -> ModuleType:
        return import_module(f"pyimgcomp.codecs.{self.module}")


class Codec(NamedTuple):
    name: str
    summary: str
    extensions: tuple[str, ...]
    channels: Sequence[int]
    depths: tuple[int, ...]
    options: tuple[Option, ...]
    decode_options: tuple[Option, ...] = ()
    magics: tuple[bytes, ...] = ()
    pyic_id: int = 0  # its number in the .pyic container, if it uses that
    versions: tuple[Version, ...] = ()  # of its .pyic bitstream, from 1 up; the last is the one written
    steered: tuple[str, ...] = ()  # the options that a target takes the place of
    kinds: str = "u"  # of samples, by NumPy's letters
    stacks: bool = False  # whether it holds a depth axis

    @property
    def module(self) -> ModuleType:
        return import_module(f"pyimgcomp.codecs.{self.name}")

    @property
    def version(self) -> int:
        return max(len(self.versions), 1)

    def version_numbered(self, number: int) -> Version:
        check_version(f"the {self.name} bitstream", number, len(self.versions))
        return self.versions[number - 1]


TARGETS = (
    Option("psnr", float, None, "Make the smallest file that reaches this many dB.", 0, 1000),
    Option("score", float, None, "Make the smallest file that reaches this SSIMULACRA 2 score.", 0, 100),
    Option("bpp", float, None, "Make the best picture that fits in this many bits a pixel.", 1e-9, 1e6),
)

_PYIC: dict[str, Any] = {"extensions": (".pyic",), "magics": (b"PYIC",)}
_LAYOUT = Option("layout", str, "9555", "The widths of a codeword's fields.", choices=("9555", "6666"))
_CODEBOOK = Option("codebook", object, None, "A codebook file; without one, vectors are trained and embedded.")
_QUALITY = Option("quality", float, 75, "From 0, the smallest file, to 100.", 0, 100)
_EFFORT = Option("effort", int, 5, "From 1, the quickest, to 9, the smallest file.", 1, 9)
_BACKEND = Option("backend", str, "auto", "Which coder runs.", choices=("auto", "native", "python"))

# fmt: off
_ROWS = (
    Codec(
        "hybrid", "the default: small files of any picture", **_PYIC, pyic_id=4, channels=(1, 2, 3, 4),
        depths=(8, 16), versions=(Version("hybrid.v1"), Version("hybrid", in_parts=True)), steered=("quality",),
        options=(
            _QUALITY, _EFFORT,
            Option("tune", str, None, "What an error is judged by; the eye, unless psnr is the target.",
                   choices=("eye", "psnr")),
            *TARGETS,
        ),
    ),
    Codec(
        "lossless", "photographs and arrays, exactly or within a bound", **_PYIC, pyic_id=6,
        channels=range(1, 2**20 + 1), depths=(1, 8, 16, 32, 64), kinds="uif", stacks=True,
        versions=(Version("lossless", in_parts=True),),
        options=(
            Option("max_error", float, 0, "No sample is off by more than this; 0 is lossless.", 0),
            _EFFORT,
            Option("stack", bool, False, "The first axis is depth: slices, pages or frames."),
        ),
    ),
    Codec(
        "pde", "edges and diffusion, as PDE1 files", (".pde",), channels=(3,), depths=(8,), magics=(b"PDE1",),
        options=(
            Option("sigma", float, 0.5, "Smoothing before edges are found; 0 for none.", -100, 100),
            Option("threshold", float, 8.0, "How strong an edge must be to be stored.", 0, 1_000_000),
            Option("levels", int, 128, "Quantiser levels; only 2 to 255 quantise.", 0, 65536),
            Option("detector", str, "laplacian", "How edges are found.",
                   choices=("laplacian", "zero-crossing")),
            Option("anchor_spacing", int, 16, "Distance between grid anchors.", 1, 1_000_000),
            Option("block_size", int, 24, "Side of the blocks that get an anchor if flat.", 1, 1_000_000),
            Option("variance_threshold", float, 100.0, "Variance under which a block is flat.", 0, 10**12),
        ),
        decode_options=(
            Option("solver", str, "exact", "The true solution, or the original program's pixels.",
                   choices=("exact", "original")),
            Option("multigrid_levels", int, 10, "Depth of the original solver's cycle.", 0, 1000),
        ),
    ),
    Codec(
        "jbig", "lossless black and white, ITU-T T.82", (".jbg", ".jbig", ".bie"), channels=(1,), depths=(1,),
        options=(
            _BACKEND,
            Option("stripe_height", int, 2**32 - 1, "Rows in a stripe (L0).", 1, 2**32 - 1),
            Option("max_offset", int, 8, "How far the adaptive pixel may move (MX).", 0, 127),
            Option("order", int, 3, "The header's order byte.", choices=(0, 2, 3, 4, 5, 6)),
            Option("two_line", bool, False, "Use the two-line template (LRLTWO)."),
            Option("typical_prediction", bool, False, "Skip rows that repeat the one above (TPBON)."),
        ),
        decode_options=(_BACKEND,),
    ),
    Codec(
        "comp40", "a word for each 2x2 block, as 40image writes", (".c40",), channels=(3,), depths=(8, 16),
        magics=(b"COMP40 ", b"COMP 40 ", b"Compressed image format"),
        options=(_LAYOUT, Option("maxval", int, None, "The samples' white level, if not their type's.", 1, 65535)),
        decode_options=(
            _LAYOUT._replace(default=None),
            Option("byteorder", str, "big", "Of the codewords.", choices=("big", "little")),
        ),
    ),
    Codec(
        "vq", "vector quantisation", **_PYIC, pyic_id=1, channels=(1, 3), depths=(8,), steered=("size",),
        versions=(Version("vq"),),
        options=(
            _CODEBOOK,
            Option("size", int, None, "Number of code vectors; 256 if trained.", 1, 65536),
            Option("block", object, None, "Height x width of a block; 4x4 if trained."),
            *TARGETS,
        ),
        decode_options=(_CODEBOOK,),
    ),
    Codec(
        "vcf", "a tree of flat cells; also lossless", **_PYIC, pyic_id=2, channels=(1, 2, 3, 4), depths=(1, 8, 16),
        versions=(Version("vcf"),),
        steered=("loss", "max_error"),
        options=(
            Option("loss", float, None, "How much a split must gain, in levels; by default 0, lossless.", 0, 10**9),
            Option("max_error", int, None, "No sample is off by more than this; 0 is lossless.", 0, 65535),
            Option("cell", int, 64, "Side of the top cells.", choices=tuple(2**level for level in range(13))),
            Option("smooth", bool, True, "Tilt cells towards their neighbours where that lowers the error."),
            *TARGETS,
        ),
    ),
    Codec(
        "pde2", "true edges and optimised diffusion", **_PYIC, pyic_id=5, channels=(1, 3), depths=(8,),
        versions=(Version("pde2"),),
        steered=("quality",), options=(_QUALITY, _EFFORT, *TARGETS),
    ),
    Codec(
        "dct", "8x8 transforms and Huffman codes", **_PYIC, pyic_id=3, channels=(1, 3), depths=(8,),
        versions=(Version("dct"),),
        steered=("factor",),
        options=(
            Option("factor", float, 0.5, "Scales JPEG's example quantiser tables.", 0.01, 100),
            Option("subsampling", str, "4:2:0", "Of the chroma.", choices=("4:2:0", "4:4:4")),
            *TARGETS,
        ),
    ),
    Codec(
        "jpeg", "JPEG files, smaller and back byte for byte", **_PYIC, pyic_id=7, channels=(1, 3), depths=(8,),
        versions=(Version("jpeg"),), options=(_QUALITY, _EFFORT),
    ),
)
# fmt: on

CODECS = {codec.name: codec for codec in _ROWS}
DEFAULT_CODEC = "hybrid"
EXACT_CODEC = "lossless"  # the only one for signed and floating-point samples, many bands and stacks


def codec_named(name: object) -> Codec:
    if not isinstance(name, str) or name.lower() not in CODECS:
        raise OptionError(f"there is no codec {name!r}; choose from {', '.join(CODECS)}")
    return CODECS[name.lower()]


def codecs_for(extension: str) -> list[Codec]:
    """The codecs whose files have this extension."""
    return [codec for codec in _ROWS if extension.lower() in codec.extensions]
