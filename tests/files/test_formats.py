"""Every format that is both read and written, crossed with every kind of sample and of metadata.

Each is kept, or named in a warning or an error, and the table in docs/files.md says which.
"""

import io
import re
import shutil
import struct
import subprocess
import warnings

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp.files.transcoding import decode_file, encode_file
from tests.files.making import WIDE_ICC, XMP, as_tiff, exif_with, png_with, read, saved, segment
from tests.support import ROOT, picture

PHOTO = picture(16, 24)
FEW_COLOURS = PHOTO & 0xC0


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


# A source, and a word that the warning or error must hold.
SAMPLES = {
    "Bilevel": (saved(picture(16, 24, 1, bool), "PNG"), "bilevel"),
    "Grey": (saved(PHOTO[..., 0], "PNG"), "grey"),
    "Colour": (saved(PHOTO, "PNG"), "colour"),
    "Alpha": (saved(np.dstack([FEW_COLOURS, PHOTO[..., 0]]), "PNG"), "transparency"),
    "16-bit grey": (npy(picture(16, 24, 1, np.uint16)), "16-bit|grey"),
    "16-bit colour": (npy(picture(16, 24, 3, np.uint16)), "16-bit|colour"),
    "Signed, 32-bit": (npy(-PHOTO[..., 0].astype(np.int32)), "int32"),
    "Float": (npy(PHOTO[..., 0] / np.float32(7)), "float32"),
    "A fourth band": (as_tiff(np.dstack([FEW_COLOURS, PHOTO[..., 0]]), photometric="rgb", extrasamples=[0]), "band"),
    "More bands": (npy(picture(16, 24, 6)), "channels"),
    "CMYK": (as_tiff(picture(16, 24, 4) & 0xC0, photometric="separated"), "CMYK|bands"),
    "Pages, frames": (npy(np.stack([FEW_COLOURS, ~FEW_COLOURS])), "pages or frames|stack"),
}
IPTC = b"\x1c\x02\x19\0\x08lighthou"
GEOTIFF = [(33550, "d", 3, (30, 30, 0)), (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)), (42113, "s", 0, "-1")]
RESOURCES = b"Photoshop 3.0\08BIM\4\4\0\0" + struct.pack(">I", len(IPTC)) + IPTC + b"\0"
CHROMATICITIES = struct.pack(">8I", 31270, 32900, 70800, 29200, 17000, 79700, 13100, 4600)
# A source, the word, and a pattern for what exiftool prints if it is there.
METADATA = {
    "ICC": (saved(PHOTO, "PNG", icc_profile=WIDE_ICC), "ICC", r"RedMatrixColumn: 0\.385"),
    "Gamma": (png_with(gAMA=struct.pack(">I", 100_000)), "gamma", "Gamma: 1\n"),
    "Chromaticities": (png_with(cHRM=CHROMATICITIES), "chromaticities", r"(RedX|PrimaryChromaticities): 0\.708"),
    "CICP": (png_with(cICP=bytes([9, 16, 0, 1])), "CICP", "(?s)ColorPrimaries: 9\n.*TransferCharacteristics: 16"),
    "Resolution": (saved(PHOTO, "TIFF", dpi=(204, 98)), "resolution", r"(XResolution|Pixels\w+X): (204|803[12])\b"),
    "EXIF": (saved(PHOTO, "PNG", exif=exif_with(1)), "EXIF", "Make: Maker"),
    "XMP": (saved(PHOTO, "WEBP", xmp=XMP), "XMP", None),
    "IPTC": (b"\xff\xd8" + segment(0xED, RESOURCES) + saved(PHOTO, "JPEG")[2:], "IPTC", "Keywords: lighthou"),
    "Comment": (png_with(tEXt=b"Comment\0a calm sea"), "Comment", "a calm sea"),
    "Other text": (png_with(iTXt="parameters\0\0\0fi\0\0tyyni meri ☀".encode()), "parameters", "tyyni meri ☀"),
    "GeoTIFF, other tags": (as_tiff(PHOTO, extratags=GEOTIFF), "GeoTIFF", "(?s)PixelScale: 30 30 0.*32633"),
}


def documented():
    """For each row and column of the page's two tables, "yes", "warns" or "error"."""
    cells, columns = {}, []
    for line in (ROOT / "docs/files.md").read_text("utf-8").splitlines():
        name, *rest = (cell.strip(" `") for cell in line.strip("|").split("|"))
        if rest[:1] == [".pyic"]:
            columns = rest
        elif name in SAMPLES | METADATA and len(rest) == len(columns):
            cells |= {(name, column): cell for column, cell in zip(columns, rest, strict=True)}
    return cells


TABLE = documented()
EXTENSIONS = list(dict.fromkeys(column for _, column in TABLE))
# Formats that are in no table, and must still keep or name everything.
OTHERS = [
    ".pbm",
    ".pgm",
    ".ppm",
    ".pam",
    ".j2k",
    ".tga",
    ".qoi",
    ".sgi",
    ".pcx",
    ".ico",
    ".dds",
    ".pde",
    ".c40",
    ".jbg",
]
LOSSY = (".jpg", ".avif", ".pde", ".c40")


def converted(source, extension, **options):
    """The file, or None after an error; and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data = encode_file(source, **options)
            result = data if extension == ".pyic" else decode_file(data, extension)
        except pyimgcomp.Error as error:
            return None, str(error)
    return result, " ".join(str(warning.message) for warning in caught)


def check(kind, extension, result, said, word):
    verdict = "error" if result is None else "warns" if re.search(word, said) else "yes"
    assert result or re.search(word, said)
    assert verdict == TABLE.get((kind, extension), verdict), said
    return verdict == "yes"


def levels(samples):
    """Comparable, though a format may have made grey into RGB, or 1 bit into 8."""
    samples = np.atleast_3d(samples * {"bool": 255.0, "uint16": 1 / 257}.get(samples.dtype.name, 1.0))
    return samples[..., :1] if (samples == samples[..., :1]).all() else samples


def test_the_tables_are_whole():
    assert len(TABLE) == (len(SAMPLES) + len(METADATA)) * len(EXTENSIONS) > 200


@pytest.mark.parametrize("kind", SAMPLES)
def test_samples_are_kept_or_named(kind):
    source, word = SAMPLES[kind]
    expected = pyimgcomp.decode(encode_file(source, lossless=True))
    for extension in EXTENSIONS + OTHERS:
        result, said = converted(source, extension, lossless=True)
        if check(kind, extension, result, said, word):
            if said:  # of another change, such as to grey
                assert extension in OTHERS, said
                continue
            back = pyimgcomp.decode(encode_file(result, "lossless"))
            error = np.abs(levels(back) - levels(expected))
            assert error.mean() < 12 if extension in LOSSY else error.max() == 0, extension


@pytest.mark.parametrize("kind", METADATA)
def test_metadata_is_kept_or_named(kind, tmp_path):
    source, word, pattern = METADATA[kind]
    expected = pyimgcomp.info(encode_file(source, "hybrid")).metadata
    expected = {name: value for name, value in expected.items() if name != "software" and "layout:" not in name}
    assert expected
    kept = []
    for extension in EXTENSIONS + OTHERS:
        result, said = converted(source, extension, codec="hybrid")
        if check(kind, extension, result, said, word):
            found = pyimgcomp.info(encode_file(result, "lossless")).metadata
            if (kind, extension) == ("Comment", ".tif"):  # TIFF's description is EXIF's too
                assert b"a calm sea" in found["exif"]
            elif kind == "EXIF":
                (exif := Image.Exif()).load(found["exif"])
                assert exif[271] == "Maker"
            else:
                assert {name: found.get(name) for name in expected} == expected, extension
            kept += [(path := tmp_path / f"a{extension}")] * (extension != ".pyic")
            path.write_bytes(result)
    assert all(XMP in path.read_bytes() for path in kept) or pattern
    if pattern and shutil.which("exiftool"):
        printed = subprocess.run(["exiftool", "-S", "-n", "-a", *kept], capture_output=True, encoding="utf-8").stdout
        for report in printed.split("======== ")[len(kept) > 1 :]:
            assert re.search(pattern, report) or re.match(r".*\.(pnm|pam|jp2|j2k)\n", report), report


@pytest.mark.parametrize("extension", [".jpg", ".png", ".tif", ".webp"])
def test_large_metadata(extension):
    metadata = {"xmp": XMP * 3000, "icc": WIDE_ICC + bytes(150_000)}
    result = decode_file(pyimgcomp.encode(PHOTO, metadata=metadata), extension)
    assert pyimgcomp.info(encode_file(result, "hybrid")).metadata == metadata
    assert Image.open(io.BytesIO(result)).info["icc_profile"] == metadata["icc"]


@pytest.mark.parametrize("byte_order", ["<", ">"])
def test_resolution_joins_an_exif_block_without_moving_it(byte_order):
    exif = exif_with(1)
    exif.endian, exif[34665] = byte_order, {37500: b"a maker's note, with offsets"}
    metadata = {"exif": exif.tobytes(), "resolution": b"601/2 150 cm"}
    for extension in (".webp", ".jpg"):
        back = Image.open(io.BytesIO(decode_file(pyimgcomp.encode(PHOTO, metadata=metadata), extension)))
        assert [back.getexif()[tag] for tag in (271, 282, 283, 296)] == ["Maker", 300.5, 150, 3]
        assert back.info["exif"].removeprefix(b"Exif\0\0")[8:].startswith(metadata["exif"][14:])


@pytest.mark.parametrize("shape", [(5, 7), (5, 7, 1), (5, 7, 9), (2, 5, 7, 1), (2, 5, 7, 3)], ids=str)
@pytest.mark.parametrize("dtype", ["?", ">i2", "u4", "f8"])
def test_npy_in_and_out(shape, dtype):
    array = np.asfortranarray((np.arange(np.prod(shape)).reshape(shape) % 5).astype(dtype))
    back = np.load(io.BytesIO(decode_file(encode_file(npy(array), lossless=True), ".npy")))
    np.testing.assert_array_equal(back, array.astype(array.dtype.newbyteorder("=")), strict=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy(np.zeros((2, 2), object)), "object"),
        (npy(np.zeros((2, 2), "i8")), "int64"),
        (npy(np.zeros(4)), "axes"),
        (npy(np.zeros((2, 2)))[:-1], "cut short"),
        (npy(np.zeros((2, 2)))[:30], "header"),
        (npy(np.zeros((2, 2))) * 2, "further arrays"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_npy_file_is_named(data, message):
    with pytest.raises(pyimgcomp.Error, match=message):
        encode_file(data, lossless=True)


@pytest.mark.parametrize("name", ["a.tif", "a.npy", "a.pyic"])
def test_imwrite_and_imread_of_a_stack(tmp_path, name):
    volume = np.arange(-60, 60, dtype=np.float32).reshape(4, 5, 6)
    pyimgcomp.imwrite(tmp_path / name, volume, stack=True)
    np.testing.assert_array_equal(pyimgcomp.imread(tmp_path / name, stack=True), volume, strict=True)
    np.testing.assert_array_equal(
        pyimgcomp.imread(tmp_path / name, stack=True, region=(1, 2, 4, 5)), volume[:, 2:, 1:4]
    )
    with pytest.raises(pyimgcomp.LimitError):
        pyimgcomp.imread(tmp_path / name, stack=True, max_pixels=119)


def test_pillows_options_still_reach_a_tiff(tmp_path):
    pyimgcomp.imwrite(tmp_path / "a.tif", FEW_COLOURS, compression="tiff_lzw", dpi=(300, 300), icc=WIDE_ICC)
    with Image.open(tmp_path / "a.tif") as image:
        assert [image.info[name] for name in ("compression", "dpi", "icc_profile")] == [
            "tiff_lzw",
            (300, 300),
            WIDE_ICC,
        ]
        np.testing.assert_array_equal(image, FEW_COLOURS)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_region_is_of_the_upright_picture(orientation):
    data = pyimgcomp.encode(PHOTO, lossless=True, exif=exif_with(orientation).tobytes())
    np.testing.assert_array_equal(read(data, region=(1, 2, 6, 12)), read(data)[2:12, 1:6])


def test_a_region_reads_only_its_tiles():
    class Counting(io.BytesIO):
        count = 0

        def read(self, size=-1):
            self.count += len(data := super().read(size))
            return data

    array = np.random.default_rng(0).integers(-999, 999, (2048, 2048), np.int16)
    file = Counting(data := pyimgcomp.encode(array, lossless=True, effort=1))
    np.testing.assert_array_equal(pyimgcomp.imread(file, region=(5, 6, 70, 80)), array[6:80, 5:70])
    assert file.count < len(data) / 3
