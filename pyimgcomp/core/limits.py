"""Size limits, checked before anything is allocated."""

from pyimgcomp.core.errors import FormatError, LimitError
from pyimgcomp.core.options import Option

MAX_PIXELS = 180_000_000

PIXEL_LIMIT = Option("max_pixels", int, MAX_PIXELS, "Refuse pictures with more pixels.", low=1)


def pixel_limit(max_pixels: int | None) -> int:
    """The caller's limit, checked. None lifts it as far as 32-bit counts allow."""
    ceiling = 2**31 - 1
    return ceiling if max_pixels is None else min(int(PIXEL_LIMIT.check(max_pixels)), ceiling)


def check_size(width: int, height: int, max_pixels: int | None = None, layers: int = 1) -> None:
    """Refuse a size from a header that is impossible or past the limit. Each place counts as `layers` pixels."""
    if width < 1 or height < 1:
        raise FormatError(f"the header gives an impossible size, {width}x{height}")
    if max_pixels is not None and width * height * layers > max_pixels:
        size = f"{width}x{height}" + (f", counted {layers:,} times for its bands and depth," if layers > 1 else "")
        raise LimitError(
            f"{size} is {width * height * layers:,} pixels, past the limit of {max_pixels:,}; "
            "raise max_pixels if the file is trusted"
        )
