"""How a page lays out its samples, by the tags of TIFF 6.0."""

from pyimgcomp.core import bands
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.metadata.entries import LAYOUT
from pyimgcomp.core.metadata.ifd import Directory

WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, FILL_ORDER, BANDS, ROWS_PER_STRIP = (
    256,
    257,
    258,
    259,
    262,
    266,
    277,
    278,
)
PLANAR, COLOUR_MAP, TILE_HEIGHT, INK_SET, EXTRA_SAMPLES, SAMPLE_FORMAT, DEPTH = 284, 320, 323, 332, 338, 339, 32997

UNCOMPRESSED, SEPARATE = 1, 2
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, MASK, INKS, YCBCR, LAB = 0, 1, 2, 3, 4, 5, 6, 8
PHOTOMETRICS = {bands.GREY: BLACK_IS_ZERO, bands.RGB: RGB, bands.INDEX: PALETTE, bands.CMYK: INKS, bands.LAB: LAB}
EXTRA_ROLES = (bands.OTHER, bands.PREMULTIPLIED, bands.ALPHA)
SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3, "c": 6}

# Entries of metadata, with which a page is written as it was read.
IS_INVERTED, IS_PLANAR, PACKED_BITS = LAYOUT + "white_is_zero", LAYOUT + "planar", LAYOUT + "bits"
# The entries that a later page shares with the first, unless it has its own. An empty one says that it has none.
INHERITED = ("icc", "chromaticities", "resolution", "bands", LAYOUT + "palette", IS_INVERTED, IS_PLANAR, PACKED_BITS)

_MODELS = {code: model for model, code in PHOTOMETRICS.items()} | {WHITE_IS_ZERO: bands.GREY, YCBCR: bands.RGB}
_KINDS = {code: kind for kind, code in SAMPLE_FORMATS.items()} | {4: "u"}  # 4 is "undefined"


def frame_of(page: Directory) -> Frame:
    """Its `bit_depth` is that of the narrowest array that holds the samples."""
    bits, code = max(page.integers(BITS), default=1), page.first(SAMPLE_FORMAT, 1)
    if code not in _KINDS or len(set(page.integers(SAMPLE_FORMAT))) > 1 or not 0 < bits <= 64 << (code == 6):
        raise FormatError(f"TIFF samples of {bits} bits in sample format {code} are not supported")
    kind, count, depth = _KINDS[code], page.first(BANDS, len(page.integers(BITS)) or 1), page.first(DEPTH, 1)
    width = 1 if (bits, kind) == (1, "u") else max(8, 1 << (bits - 1).bit_length())
    if not 0 < count < 2**16 or depth < 1 or width < {"f": 16, "c": 64}.get(kind, 1) or (kind == "i" and bits != width):
        raise FormatError(f"a TIFF of {count} bands of {bits} bits, in sample format {code}, is not supported")
    return Frame(page.first(WIDTH), page.first(HEIGHT), count, width, kind, depth * (depth > 1))


def photometric_of(page: Directory) -> int:
    """Fax software leaves it out."""
    usual = RGB if page.first(BANDS) in (3, 4) else WHITE_IS_ZERO if page.first(BITS, 1) == 1 else BLACK_IS_ZERO
    return page.first(PHOTOMETRIC, usual)


def roles_of(page: Directory) -> bands.Roles:
    count, code = frame_of(page).channels, photometric_of(page)
    model = bands.GREY if count < 3 and code in (RGB, YCBCR) else _MODELS.get(code, ())
    if not 0 < len(model) <= count or (code == INKS and page.first(INK_SET, 1) != 1):
        raise FormatError(f"a TIFF of {count} bands with photometric interpretation {code} is not supported")
    extra = count - len(model)
    given = [EXTRA_ROLES[code if 0 <= code < 3 else 2] for code in page.integers(EXTRA_SAMPLES)]
    is_plain_alpha = not given and extra == 1
    return model + tuple([*given, *[bands.ALPHA if is_plain_alpha else bands.OTHER] * extra][:extra])
