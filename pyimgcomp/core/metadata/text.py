"""Text from a file, which may be in any encoding and hold anything."""

_BINARY = ("icc", "exif", "iptc", "photoshop", "pages", "mastering_display", "light_level", "xmp_extension")
_CODES = ("cicp", "srgb", "significant_bits")
_TIFF_ASCII = b"\2"


def inert(text: str, most: int | None = None) -> str:
    """One line that no terminal acts on: control, direction and other unseen characters are written as escapes."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:most])
    return shown if most is None or len(text) <= most else f"{shown}... ({len(text):,} characters)"


def as_utf8(text: bytes) -> bytes:
    """For fields of no stated encoding. What is not UTF-8 is taken for Latin-1, which loses no byte."""
    try:
        return text.decode().encode()
    except UnicodeDecodeError:
        return text.decode("latin-1").encode()


def readable(name: str, value: bytes) -> str:
    """An entry's text if it is text, and otherwise its size."""
    if name in _CODES:
        return " ".join(map(str, value[:16]))
    if name.startswith("tiff:") and value.startswith(_TIFF_ASCII):
        value = value[1:].rstrip(b"\0")
    elif name in _BINARY or name.startswith(("tiff:", "png:", "layout:palette")):
        return f"{len(value):,} bytes"
    return value.decode(errors="replace")
