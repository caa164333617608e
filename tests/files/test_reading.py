import io
import struct

import imagecodecs
import numpy as np
import PIL
import png
import pytest
from PIL import Image, ImageOps

import pyimgcomp
from pyimgcomp.files import deep
from pyimgcomp.files.reading import parse_picture
from tests.files.making import ICC, as_tiff, exif_with, read, saved
from tests.support import command, picture


@pytest.mark.parametrize("file_format", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_and_reset(file_format, orientation):
    data = saved(Image.fromarray(picture(6, 10)), file_format, exif=exif_with(orientation), icc_profile=ICC)
    found = parse_picture(data)
    np.testing.assert_array_equal(found.pixels, ImageOps.exif_transpose(Image.open(io.BytesIO(data))))
    assert found.pixels.shape[:2] == ((6, 10) if orientation < 5 else (10, 6))
    exif = Image.Exif()
    exif.load(found.exif)
    assert (exif[274], exif[271], found.icc) == (1, "Maker", ICC)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"P1#a\n3#b\n 1\n0 1#c\n0", np.array([[True, False, True]])),
        (b"P4 9 1\n\x80\x80", np.array([[False, *[True] * 7, False]])),
        (b"P2\r\n3 1\r\n2\r\n0 1 2\r\n", np.array([[0, 128, 255]], np.uint8)),
        (b"P3 1 1 1000 0 500 1000", np.array([[[0, 32768, 65535]]], np.uint16)),
        (b"P5 2 1 255\n\n#", np.array([[10, 35]], np.uint8)),
        (b"P5\r\n2 1\r\n255\r\nab", np.array([[97, 98]], np.uint8)),
        (b"P6 1 1 65535\n\1\2\3\4\5\6", np.array([[[0x102, 0x304, 0x506]]], np.uint16)),
        (b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nENDHDR\nab", np.array([[[97, 98]]], np.uint8)),
    ],
)
def test_netpbm(data, expected):
    np.testing.assert_array_equal(read(data), expected, strict=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"hello, this is no picture at all", "not an image"),
        (b"P5 2 2 255\nabc", "cut short"),
        (b"P2 1 1 9 10", "above the maxval"),
        (b"P2 1 1 0 0", "maxval is 0"),
        (b"P2 1 x", "needs a height"),
        (b"P2 1 1 9 -1", "not a number"),
        (saved(Image.fromarray(picture(40, 40)), "PNG")[:-200], "damaged"),
        (saved(Image.fromarray(picture(40, 40)), "PNG")[:20], "damaged"),
        (saved(Image.fromarray(picture(40, 40)), "JPEG")[:-50], "damaged"),
        (imagecodecs.png_encode(picture(40, 40, 3, np.uint16))[:-200], "damaged"),
        (as_tiff(picture(40, 40, 3, np.uint16))[:-200], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named(tmp_path, data, message):
    (tmp_path / "写真 1.png").write_bytes(data)
    with pytest.raises(pyimgcomp.FormatError, match=f"写真 1.png: .*{message}"):
        pyimgcomp.imread(tmp_path / "写真 1.png")


@pytest.mark.parametrize("file_format", ["PNG", "BMP", "TGA", "ICO", "TIFF", "PPM"])
def test_content_decides_not_the_name(tmp_path, file_format):
    (tmp_path / "a.PYIC").write_bytes(saved(Image.fromarray(picture(16, 16)), file_format))
    np.testing.assert_array_equal(pyimgcomp.imread(tmp_path / "a.PYIC"), picture(16, 16))


@pytest.mark.parametrize("layout", [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"tile": (16, 16)}], ids=str)
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bit_tiff(channels, layout):
    image = picture(20, 30, channels, np.uint16)
    form = {"photometric": "rgb" if channels > 2 else "minisblack", "extrasamples": [2] * (1 - channels % 2)}
    turned = as_tiff(np.rot90(image), extratags=[(274, "H", 1, 6)], **form, **layout)
    np.testing.assert_array_equal(read(turned), image, strict=True)


def test_unusual_tiffs():
    image, grey = picture(20, 30, 3, np.uint16), picture(20, 30, 1, np.uint16)
    planar = as_tiff(np.moveaxis(image, 2, 0), photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(read(planar), image)
    np.testing.assert_array_equal(read(as_tiff(grey, photometric="miniswhite")), 65535 - grey)
    premultiplied = as_tiff(np.array([[[100, 200, 0, 13107]]], np.uint16), photometric="rgb", extrasamples=[1])
    assert read(premultiplied).tolist() == [[[500, 1000, 0, 13107]]]
    twelve = as_tiff(np.array([[0xFFF0, 0]], ">u2"), byteorder="<").replace(b"\xf0\xff\0\0", b"\xff\xf0\0\0")
    twelve = twelve.replace(struct.pack("<HHIH", 258, 3, 1, 16), struct.pack("<HHIH", 258, 3, 1, 12))
    assert read(twelve).tolist() == [[65535, 0]]


@pytest.mark.parametrize("write", [imagecodecs.png_encode, as_tiff])
def test_without_the_deep_extra(monkeypatch, write):
    image = picture(8, 8, 3, np.uint16)
    monkeypatch.setattr(deep, "available", lambda *_: False)
    with pytest.warns(pyimgcomp.ConversionWarning, match=r"pyimgcomp\[deep\]"):
        np.testing.assert_array_equal(read(write(image)), image >> 8)
    with pytest.raises(pyimgcomp.Error, match=r"pyimgcomp\[deep\].*max_error"):
        parse_picture(write(image), exact=True)


def test_a_16_bit_colour_key_without_the_deep_extra(monkeypatch):
    buffer = io.BytesIO()
    png.Writer(2, 1, greyscale=False, bitdepth=16, transparent=(512, 0, 0)).write(buffer, [[512, 0, 0, 0, 0, 0]])
    monkeypatch.setattr(deep, "available", lambda *_: False)
    with pytest.warns(pyimgcomp.ConversionWarning):
        assert read(buffer.getvalue())[0, :, 3].tolist() == [0, 255]


@pytest.mark.parametrize(
    "write",
    [
        lambda image: imagecodecs.jpeg2k_encode(image, codecformat="jp2"),
        lambda image: imagecodecs.avif_encode(image >> 6, bitspersample=10, speed=10),
    ],
)
def test_depth_that_pillow_drops_is_named(write):
    with pytest.warns(pyimgcomp.ConversionWarning, match="reduced to 8 bits"):
        read(write(picture(32, 32, 3, np.uint16)))


@pytest.mark.parametrize("file_format", ["GIF", "PNG", "TIFF"])
def test_an_animation_gives_its_first_frame(file_format):
    red, blue = (Image.new("RGB", (4, 4), colour) for colour in ("red", "blue"))
    with pytest.warns(pyimgcomp.ConversionWarning, match="only the first"):
        assert read(saved(red, file_format, save_all=True, append_images=[blue]))[0, 0].tolist() == [255, 0, 0]


def test_cmyk_with_a_broken_profile():
    with pytest.warns(pyimgcomp.ConversionWarning, match="without its profile"):
        found = parse_picture(saved(Image.new("CMYK", (2, 2), (0, 255, 255, 0)), "TIFF", icc_profile=b"nonsense"))
    assert (found.pixels[0, 0].tolist(), found.icc) == ([255, 0, 0], None)


def ink_profile():
    """A CMYK profile for a press on which every ink is grey: L* is 100 on bare paper and 50 under any."""
    ramp, grid = bytes(range(256)), bytes([255, 128, 128] + [128, 128, 128] * 15)
    identity = struct.pack(">9i", *(np.eye(3, dtype=int).ravel() << 16))
    table = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + identity + ramp * 4 + grid + ramp * 3
    header = struct.pack(">I4xI12s12x4s28x3I", 144 + len(table), 2 << 24, b"prtrCMYKLab ", b"acsp", 63190, 65536, 54061)
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize("file_format", ["JPEG", "TIFF"])
def test_cmyk_goes_through_its_profile(file_format):
    with pytest.warns(pyimgcomp.ConversionWarning, match="through its profile"):
        found = parse_picture(
            saved(Image.new("CMYK", (8, 8), (0, 255, 255, 0)), file_format, icc_profile=ink_profile())
        )
    assert found.icc is None
    assert np.ptp(found.pixels) <= 2 and found.pixels.max() < 128  # dark grey; without the profile it is red


def test_an_interlaced_16_bit_png_is_read_quietly():
    buffer = io.BytesIO()
    png.Writer(2, 1, greyscale=False, bitdepth=16, interlace=True).write(buffer, [[1, 2, 3, 4, 5, 6]])
    done = command("pyimgcomp", "encode", "-", "-", stdin=buffer.getvalue())
    assert (done.stderr, pyimgcomp.decode(done.stdout).ravel().tolist()) == (b"", [1, 2, 3, 4, 5, 6])


def test_a_pillow_that_misreads_run_length_bmp_is_named(monkeypatch):
    palette, runs = bytes([0, 0, 255, 0, 255, 0, 0, 0]), bytes([4, 0x01, 0, 1])
    header = struct.pack("<2sI4xI IiiHHII8xI4x", b"BM", 66, 62, 40, 4, 1, 1, 4, 2, len(runs), 2)
    monkeypatch.setattr(PIL, "__version__", "13.0.0")
    assert read(header + palette + runs).tolist() == [[[255, 0, 0], [0, 0, 255]] * 2]
    monkeypatch.setattr(PIL, "__version__", "12.3.0")
    with pytest.warns(pyimgcomp.ConversionWarning, match="Pillow before 13"):
        read(header + palette + runs)
