"""Files that a reader would open, and give a preview or wrong values for."""

import re

from pyimgcomp.core.errors import FormatError

CAMERA_RAW = (
    "this is a camera raw file, of which only a preview could be read; "
    "develop it, or save its mosaic as TIFF or .npy (rawpy can), and store that"
)
# Olympus, Panasonic, Fujifilm, Sigma and Minolta; then Canon's CR2, CRW and CR3; then Phase One.
_RAW = re.compile(
    rb"IIRO|IIRS|MMOR|IIU\0|FUJIFILMCCD-RAW|FOVb|\0MRM|II\*\0....CR\x02|II....HEAPCCDR|....ftypcrx |II\*\0....IIII",
    re.DOTALL,
)
_FITS_BLOCK, _FITS_CARD = 2880, 80


def check(data: bytes) -> None:
    if _RAW.match(data):
        raise FormatError(CAMERA_RAW)
    if data.startswith(b"SIMPLE  =") and not _is_plain_fits(data):
        raise FormatError(
            "FITS is read only if it is one unscaled 8-bit picture; "
            "save the array as .npy (astropy can), and store that"
        )


def _is_plain_fits(data: bytes) -> bool:
    """Pillow gets the byte order of wider samples wrong, and knows nothing of scaling, cubes or extensions."""
    fields = {}
    for end in range(_FITS_CARD, len(data), _FITS_CARD):
        name, _, value = data[end - _FITS_CARD : end].partition(b"=")
        if name.strip() == b"END":
            break
        fields[name.strip()] = value.partition(b"/")[0].strip()
    else:
        return False
    try:
        bits, axes, width, height = (int(fields[name]) for name in (b"BITPIX", b"NAXIS", b"NAXIS1", b"NAXIS2"))
        scaling = float(fields.get(b"BZERO", 0)), float(fields.get(b"BSCALE", 1))
    except (KeyError, ValueError):
        return False
    size = sum(-(-part // _FITS_BLOCK) * _FITS_BLOCK for part in (end, width * height))
    return (bits, axes, scaling) == (8, 2, (0, 1)) and len(data) <= size
