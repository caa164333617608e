import io

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp.files.transcoding import decode_file, encode_file
from tests.files import independent
from tests.files.making import ICC, exif_with, saved
from tests.support import picture

FORMS = [(1, bool), *((channels, dtype) for channels in (1, 2, 3, 4) for dtype in (np.uint8, np.uint16))]


@pytest.mark.parametrize(("channels", "dtype"), FORMS)
@pytest.mark.parametrize("name", ["a.png", "a.TIF", "a.pnm"])
def test_lossless_formats_return_the_array(tmp_path, name, channels, dtype):
    image = picture(9, 13, channels, dtype)
    if name == "a.pnm" and channels % 2 == 0:
        with pytest.warns(pyimgcomp.ConversionWarning, match="blended"):
            pyimgcomp.imwrite(tmp_path / name, image)
        return
    pyimgcomp.imwrite(tmp_path / name, image)
    np.testing.assert_array_equal(pyimgcomp.imread(tmp_path / name), image, strict=True)


@pytest.mark.parametrize("extension", [".png", ".jpg", ".tif", ".webp"])
def test_metadata_travels_and_can_be_stripped(extension):
    source = saved(Image.fromarray(picture(6, 10)), "JPEG", exif=exif_with(6), icc_profile=ICC)
    data = encode_file(source)
    back = Image.open(io.BytesIO(decode_file(data, extension)))
    assert (back.size, back.info["icc_profile"], back.getexif()[271]) == ((6, 10), ICC, "Maker")
    assert back.getexif().get(274, 1) == 1
    for bare in (decode_file(data, extension, strip=True), decode_file(encode_file(source, strip=True), extension)):
        back = Image.open(io.BytesIO(bare))
        assert (back.size, back.info.get("icc_profile"), back.getexif().get(271)) == ((6, 10), None, None)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_16_bit_colour_keeps_metadata(tmp_path, name):
    image, exif = picture(5, 7, 4, np.uint16), exif_with(1)
    exif[34665] = {42036: "A lens"}
    pyimgcomp.imwrite(tmp_path / name, image, icc=ICC, exif=exif.tobytes())
    np.testing.assert_array_equal(independent.read(tmp_path / name)[0], image / 65535)
    found = pyimgcomp.info(encode_file((tmp_path / name).read_bytes()))
    assert (found.bit_depth, found.icc) == (16, ICC)
    assert b"Maker" in found.exif and b"A lens" in found.exif


def test_losing_a_profile_that_matters_is_named(tmp_path):
    image = Image.fromarray(picture(4, 4))
    encode_file(saved(image, "PNG", icc_profile=ICC), "pde")
    with pytest.warns(pyimgcomp.ConversionWarning, match="no ICC profile"):
        encode_file(saved(image, "PNG", icc_profile=b"a wide gamut"), "pde")
    with pytest.warns(pyimgcomp.ConversionWarning, match="other channels"):
        pyimgcomp.imwrite(tmp_path / "a.png", picture(4, 4, 1), icc=ICC)


def test_what_a_format_cannot_hold_is_named(tmp_path):
    with pytest.warns(pyimgcomp.ConversionWarning, match="partial transparency"):
        pyimgcomp.imwrite(tmp_path / "a.gif", picture(4, 4, 4))
    pyimgcomp.imwrite(tmp_path / "a.ico", picture(20, 30))
    np.testing.assert_array_equal(pyimgcomp.imread(tmp_path / "a.ico"), picture(20, 30))
    with pytest.raises(pyimgcomp.Error, match="256x256"):
        pyimgcomp.imwrite(tmp_path / "a.ico", picture(20, 300))


@pytest.mark.parametrize(("channels", "dtype"), [(3, np.uint8), (1, np.uint16), (3, np.uint16)])
@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.jp2"])
def test_dpi_is_written_at_any_depth(tmp_path, name, channels, dtype):
    old = {"resolution": b"100 100 inch"}
    pyimgcomp.imwrite(tmp_path / name, picture(9, 13, channels, dtype), dpi=(300, 150), metadata=old)
    with Image.open(tmp_path / name) as written:
        assert written.info["dpi"] == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize(("name", "options"), [("a.png", {"icc_profile": ICC}), ("a.jp2", {"quality_layers": [9]})])
def test_an_option_that_deep_colour_cannot_take_is_named(tmp_path, name, options):
    with pytest.warns(pyimgcomp.ConversionWarning, match=f"{next(iter(options))} was ignored"):
        pyimgcomp.imwrite(tmp_path / name, picture(9, 13, 3, np.uint16), **options)
