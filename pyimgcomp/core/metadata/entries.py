"""The names and values of metadata, and what it means to lose each."""

import io
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from pyimgcomp.core.chunks import MAX_METADATA
from pyimgcomp.core.errors import ConversionWarning, FormatError, LimitError, warn
from pyimgcomp.core.fields import Cursor, with_length
from pyimgcomp.core.metadata.text import inert

Metadata: TypeAlias = dict[str, bytes]

TEXT, TIFF_TAG, PNG_CHUNK = "text:", "tiff:", "png:"
COMMENT = TEXT + "Comment"
# How the source laid its samples out. A format that has the same choice makes it again; no other misses it.
LAYOUT = "layout:"
MAXVAL, PALETTE, LONE_BAND = LAYOUT + "maxval", LAYOUT + "palette", LAYOUT + "lone_band"

# In the order in which one overrides the next.
_COLOUR = ("cicp", "icc", "srgb", "gamma", "chromaticities")
_SRGB_GAMMA, _SRGB_CHROMATICITIES = 0.45455, (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
_SRGB_PRIMARIES, _SRGB_TRANSFERS = (1, 2), (2, 13)  # 2 is "unspecified"
_GEOTIFF_TAGS = {f"{TIFF_TAG}{tag}" for tag in (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844)}
_TITLES = {
    "icc": "ICC profile",
    "cicp": "CICP colour codes",
    "srgb": "sRGB rendering intent",
    "exif": "EXIF",
    "xmp": "XMP",
    "xmp_extension": "extended XMP",
    "iptc": "IPTC",
    "photoshop": "Photoshop resources",
    "mastering_display": "HDR mastering display",
    "light_level": "HDR light levels",
    "durations": "frame timing",
    "loop": "frame timing",
    "pages": "later pages' tags",
    "bands": "names of the bands",
}
_MOST_NAMED = 12


class Resolution(NamedTuple):
    """Pixels to an "inch" or a "cm", across and down. With the unit "none" only their ratio counts."""

    x: Fraction
    y: Fraction
    unit: str

    @classmethod
    def of(cls, metadata: Mapping[str, bytes]) -> "Resolution | None":
        try:
            *sides, unit = metadata["resolution"].decode().split()
            x, y = (Fraction(*map(int, side.split("/"))) for side in sides)
        except (KeyError, ValueError, TypeError, ZeroDivisionError):
            return None
        return cls(x, y, unit) if cls(x, y, unit).entry() else None

    @classmethod
    def from_dpi(cls, x: float, y: float) -> "Resolution":
        """Formats that count pixels to a metre turn 600 dpi into 599.9988, which is turned back."""

        def snapped(dpi: float) -> Fraction:
            return Fraction(round(dpi)) if abs(dpi - round(dpi)) <= 0.0127 else Fraction(round(dpi * 10_000), 10_000)

        across, down = (snapped(float(dpi)) if 0 < dpi < 2**32 else Fraction(0) for dpi in (x, y))
        return cls(across, down, "inch")

    def entry(self) -> Metadata:
        """None for what says nothing: square pixels of no size, or impossible numbers."""
        is_possible = all(2**-32 < side < 2**32 for side in self[:2]) and self.unit in ("inch", "cm", "none")
        is_blank = self.x == self.y and (self.unit == "none" or (self.x == 1 and self.unit == "inch"))
        return {"resolution": f"{self.x} {self.y} {self.unit}".encode()} if is_possible and not is_blank else {}

    @property
    def dpi(self) -> tuple[float, float] | None:
        scale = {"inch": 1, "cm": 2.54}.get(self.unit)
        return (float(self.x) * scale, float(self.y) * scale) if scale else None


def numbers(value: bytes | None, count: int | None = None) -> list[float]:
    """An entry's decimal numbers; none if it is not `count` of them, each from 0 to 2**31."""
    try:
        found = [float(word) for word in (value or b"").split()]
    except ValueError:
        return []
    return found if count in (None, len(found)) and all(0 <= number < 2**31 for number in found) else []


def whole_number(value: bytes | None, default: int) -> int:
    return int(next(iter(numbers(value, 1)), default))


def decimals(values: Iterable[float]) -> bytes:
    return " ".join(f"{value:.10g}" for value in values).encode()


def add_text(metadata: Metadata, keyword: str, text: bytes, language: str = "", translated: str = "") -> None:
    """Tabs set off the keyword's language, its translation, and a number that tells repeats apart."""
    fields = [field.replace("\t", " ") for field in (keyword, language, translated)]
    name = TEXT + "\t".join(fields).rstrip("\t")
    metadata[name if name not in metadata else TEXT + "\t".join([*fields, str(len(metadata))])] = text


def pop_texts(metadata: Metadata, keyword: str) -> list[bytes]:
    return [metadata.pop(name) for name in list(metadata) if name.split("\t")[0].lower() == (TEXT + keyword).lower()]


def check_total(size: int) -> None:
    if size > MAX_METADATA:
        raise LimitError(f"the metadata takes more than the limit of {MAX_METADATA:,} bytes")


def joined_pages(pages: Iterable[Metadata]) -> bytes:
    """The entry `pages`: for each page after the first, its names and values."""
    parts, size = [], 0
    for page in pages:
        check_total(size := size + sum(map(len, page.values())))
        parts.append(with_length(b"".join(with_length(name.encode()) + with_length(page[name]) for name in page)))
    return b"".join(parts)


def split_pages(value: bytes, most: int) -> list[Metadata]:
    pages, cursor = list[Metadata](), Cursor(value)
    while cursor.position < len(value):
        if len(pages) == most:
            raise FormatError("the metadata lists more pages than there are")
        page, entries = Cursor(cursor.sized("page's metadata")), Metadata()
        while page.position < len(page.data):
            name = page.sized("entry's name").decode(errors="replace")
            entries[name] = page.sized("entry")
        pages.append(entries)
    return pages


def stripped(metadata: Mapping[str, bytes]) -> Metadata:
    """Only what says which picture the samples are. It warns if that will look otherwise."""
    needed = ("bands", "durations", "loop", *[PALETTE] * metadata.get("bands", b"").startswith(b"index"))
    if seen := [name for name in metadata if _sets_the_look(name, metadata)]:
        warn(f"stripping the {_listed(seen)} changes how the picture looks", ConversionWarning)
    return {name: value for name, value in metadata.items() if name in needed}


def warn_of_dropped(dropped: Mapping[str, bytes], metadata: Mapping[str, bytes], holder: str) -> None:
    """Name the entries of `metadata` that a file could not hold, but for those that say what readers assume."""
    names = [name for name in dropped if not _goes_without_saying(name, metadata)]
    if seen := [name for name in names if _sets_the_look(name, metadata)]:
        effect = "the picture may be shown stretched" if seen == ["resolution"] else "colours may shift"
        warn(f"{holder} files hold no {_listed(seen, 'or')}: it was dropped, so {effect}", ConversionWarning)
    if unseen := [name for name in names if name not in seen]:
        warn(f"{holder} files cannot hold this metadata, which was dropped: {_listed(unseen)}", ConversionWarning)


def _listed(names: list[str], conjunction: str = "and") -> str:
    *titles, last = dict.fromkeys(map(_title, names))
    if len(titles) >= _MOST_NAMED:
        titles, last = titles[: _MOST_NAMED - 1], f"{len(titles) - _MOST_NAMED + 2} more"
    return f"{', '.join(titles)} {conjunction} {last}" if titles else last


def _title(name: str) -> str:
    kind, _, key = inert(name.split("\t")[0], 80).partition(":")
    titles = {"text": f'text "{key}"', "tiff": f"TIFF tag {key}", "png": f"PNG chunk {key}"}
    return "GeoTIFF tags" if name in _GEOTIFF_TAGS else _TITLES.get(name) or titles.get(kind) or inert(name, 80)


def _goes_without_saying(name: str, metadata: Mapping[str, bytes]) -> bool:
    if name == "resolution":  # what programs write when they know none
        resolution = Resolution.of(metadata)
        return resolution is None or resolution.dpi in ((72, 72), (96, 96))
    if name in _COLOUR and name != "icc":
        return _is_srgb(name, metadata[name])
    return name.startswith(LAYOUT) or name in ("software", "significant_bits")


def _sets_the_look(name: str, metadata: Mapping[str, bytes]) -> bool:
    if name == "resolution":
        resolution = Resolution.of(metadata)
        return resolution is not None and abs(resolution.x / resolution.y - 1) > 0.01
    if name not in _COLOUR:
        return False
    is_overridden = name in ("gamma", "chromaticities") and any(other in metadata for other in _COLOUR[:3])
    return not is_overridden and not _is_srgb(name, metadata[name])


def _is_srgb(name: str, value: bytes) -> bool:
    """Viewers take a picture with no description for sRGB."""
    if name == "icc":
        return is_srgb_profile(value)
    if name == "cicp":
        return len(value) == 4 and value[0] in _SRGB_PRIMARIES and value[1] in _SRGB_TRANSFERS and value[3] == 1
    usual = {"gamma": (_SRGB_GAMMA,), "chromaticities": _SRGB_CHROMATICITIES}.get(name, ())
    return all(abs(found - wanted) < 0.005 for found, wanted in zip(numbers(value), usual, strict=False))


def is_srgb_profile(icc: bytes) -> bool:
    """By what it does to some colours, since linear and wide profiles have "sRGB" in their names too."""
    from PIL import Image

    levels = (0, 40, 128, 200, 255)
    colours = bytes(level for red in levels for green in levels for blue in levels for level in (red, green, blue))
    probe = Image.frombytes("RGB", (len(colours) // 3, 1), colours).convert("L" if icc[16:20] == b"GRAY" else "RGB")
    try:
        from PIL import ImageCms

        profile = ImageCms.ImageCmsProfile(io.BytesIO(icc))
        shown = ImageCms.profileToProfile(probe, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
    except Exception:  # a broken profile, or a Pillow without colour management
        return False
    pairs = zip(probe.convert("RGB").tobytes(), shown.tobytes() if shown else b"", strict=True)
    return max(abs(before - after) for before, after in pairs) <= 8
