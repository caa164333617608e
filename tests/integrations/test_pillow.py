import io
import pickle

import numpy as np
import pytest
from PIL import Image, UnidentifiedImageError

import pyimgcomp
import pyimgcomp.integrations.pillow
from pyimgcomp.codecs import _dispatch
from pyimgcomp.codecs._table import CODECS
from tests.codecs.test_every_codec import FORMS, every_codec, typical
from tests.files.making import ICC, XMP, as_tiff, exif_with, png_with, saved
from tests.support import picture, run_python


@every_codec
def test_save_and_open(tmp_path, name):
    image, path = typical(name), tmp_path / f"a{CODECS[name].extensions[0].upper()}"
    Image.fromarray(image).save(path, codec=name, optimize=True)
    assert path.read_bytes() == pyimgcomp.encode(image, name)
    with Image.open(path) as opened:
        assert opened.info["codec"] == name
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(opened)), pyimgcomp.imread(path))


@pytest.mark.parametrize(("name", "channels", "dtype"), FORMS)
def test_every_form_opens(name, channels, dtype):
    data = pyimgcomp.encode(picture(10, 14, channels, dtype), name)
    expected = pyimgcomp.decode(data)
    if expected.dtype == np.uint16 and channels > 1:
        with pytest.warns(pyimgcomp.ConversionWarning, match="scaled to 8"):
            np.testing.assert_array_equal(Image.open(io.BytesIO(data)), np.rint(expected / 257))
    else:
        np.testing.assert_array_equal(np.asarray(Image.open(io.BytesIO(data))), expected, strict=True)


@every_codec
def test_opening_decodes_nothing(monkeypatch, name):
    monkeypatch.setattr(_dispatch, "decode_picture", lambda *_, **__: 1 / 0)
    opened = Image.open(io.BytesIO(pyimgcomp.encode(typical(name), name)))
    assert opened.size == (38, 26)
    with pytest.raises(ZeroDivisionError):
        opened.load()


@every_codec
def test_a_cut_file_is_an_os_error(tmp_path, name):
    path = tmp_path / f"a{CODECS[name].extensions[0]}"
    path.write_bytes(pyimgcomp.encode(typical(name), name)[:-5])
    with pytest.raises(OSError, match="cut short"):
        Image.open(path).load()
    with pytest.raises(pyimgcomp.FormatError, match="cut short"):
        pyimgcomp.imread(path)


def test_jbig_opens_when_pillows_own_plugins_came_first():
    code = """
import io, numpy, pyimgcomp, PIL.Image
PIL.Image.init()
import pyimgcomp.integrations.pillow
print(PIL.Image.open(io.BytesIO(pyimgcomp.encode(numpy.eye(9, dtype=bool), "jbig"))).format)
"""
    assert run_python(code) == "JBIG\n"


@pytest.mark.parametrize("name", ["jbig", "comp40", "pde", "vcf"])
def test_the_options_of_other_formats_are_ignored(name):
    file_format = "PYIC" if CODECS[name].pyic_id else name
    data = saved(typical(name), file_format, codec=name, quality=90, subsampling=0, progressive=True)
    assert data == pyimgcomp.encode(typical(name), name)


def test_a_promise_is_not_ignored():
    for options in ({"max_error": 0}, {"lossless": True}, {"psnr": 40}):
        with pytest.raises(pyimgcomp.OptionError):
            saved(picture(8, 8), "PDE", **options)


@pytest.mark.parametrize("mode", ["F", "I", "CMYK", "LAB"])
def test_other_modes_are_stored_exactly(mode):
    pixels = picture(8, 8, Image.getmodebands(mode))
    image = (
        Image.fromarray(pixels * np.array(-999, mode.lower()))
        if len(mode) == 1
        else Image.frombytes(mode, (8, 8), pixels)
    )
    again = Image.open(io.BytesIO(saved(image, "PYIC", lossless=True)))
    assert (again.mode, again.tobytes()) == (mode, image.tobytes())


def test_a_stack_is_frames():
    frames = [Image.fromarray(picture(8, 12, seed=seed)) for seed in range(3)]
    data = saved(frames[0], "PYIC", save_all=True, append_images=frames[1:], duration=[10, 20, 30])
    opened = Image.open(io.BytesIO(data))
    np.testing.assert_array_equal(opened.crop((1, 2, 5, 6)), frames[0].crop((1, 2, 5, 6)))
    for number in (2, 0, 1):
        opened.seek(number)
        assert (opened.tobytes(), opened.info["duration"]) == (frames[number].tobytes(), 10 * number + 10)
    assert pyimgcomp.info(saved(opened, "PYIC", stack=True)).shape == (3, 8, 12, 3)
    opened.seek(0)
    with pytest.warns(pyimgcomp.ConversionWarning, match="stack=True"):
        saved(opened, "PYIC", lossless=True)


def test_metadata_travels_through_pillow(tmp_path):
    (tmp_path / "a.png").write_bytes(png_with(cICP=bytes([9, 16, 0, 1]), gAMA=b"\0\1\x86\xa0", tEXt=b"Title\0sea"))
    data = saved(Image.open(tmp_path / "a.png"), "PYIC", dpi=(600, 300), xmp=XMP)
    expected = {"cicp": b"\x09\x10\0\1", "gamma": b"1", "text:Title": b"sea", "resolution": b"600 300 inch", "xmp": XMP}
    opened = Image.open(io.BytesIO(data))
    assert [opened.info[name] for name in ("dpi", "gamma", "Title", "xmp")] == [(600, 300), 1, "sea", XMP]
    assert pyimgcomp.info(data).metadata == pyimgcomp.info(saved(opened, "PYIC")).metadata == expected
    with pytest.warns(pyimgcomp.ConversionWarning, match="stripping the CICP"):
        assert not pyimgcomp.info(saved(opened, "PYIC", strip=True)).metadata


def test_a_tiffs_tags_travel_through_pillow():
    image = Image.open(io.BytesIO(as_tiff(picture(8, 8, 1).view("i1"), extratags=[(42113, "s", 0, "-1")])))
    found = pyimgcomp.info(data := saved(image, "PYIC", lossless=True))
    assert (found.dtype, found.metadata["tiff:42113"]) == (np.int8, b"\2-1\0")
    opened = Image.open(io.BytesIO(data))
    assert pyimgcomp.info(saved(opened.copy(), "PYIC", lossless=True)).metadata == found.metadata
    assert "tiff:42113" not in pyimgcomp.info(saved(opened.crop((1, 1, 5, 5)), "PYIC", lossless=True)).metadata


def test_options_and_metadata():
    data = saved(Image.fromarray(picture(8, 8)), "PYIC", max_error=0, icc_profile=ICC, exif=exif_with(3))
    again = Image.open(io.BytesIO(saved(Image.open(io.BytesIO(data)), "PYIC", max_error=0)))
    assert (again.format, again.info["icc_profile"], again.getexif()[274]) == ("PYIC", ICC, 3)
    np.testing.assert_array_equal(again, picture(8, 8))
    assert pyimgcomp.info(saved(again, "PYIC", icc_profile=None)).icc is None
    with pytest.raises(pyimgcomp.OptionError, match=r"writes \.jbg"):
        saved(again, "PDE", codec="jbig")


@pytest.mark.parametrize("file_format", ["ICO", "TGA", "AVIF", "JPEG2000"])
def test_other_formats_are_not_taken_for_jbig(file_format):
    assert Image.open(io.BytesIO(saved(Image.fromarray(picture(16, 16)), file_format))).format == file_format
    with pytest.raises(UnidentifiedImageError):
        Image.open(io.BytesIO(b"\0\0\1" + bytes(40)))


def test_webps_options_for_lossless():
    image, file = picture(9, 13, 3), io.BytesIO()
    Image.fromarray(image).save(file, "PYIC", lossless=True, quality=80, method=6)
    np.testing.assert_array_equal(pyimgcomp.decode(file.getvalue()), image)


def test_timing_may_be_none_and_is_otherwise_checked():
    def metadata_with(**timing):
        image, file = Image.new("L", (3, 2)), io.BytesIO()
        image.save(file, "PYIC", save_all=True, append_images=[image.copy()], **timing)
        return dict(pyimgcomp.info(file.getvalue()).metadata)

    assert metadata_with(duration=None, loop=None) == {}
    assert metadata_with(duration=(10, 2.5), loop=3) == {"durations": b"10 2.5", "loop": b"3"}
    for name, value in [("duration", [1, 2, 3]), ("duration", "long"), ("duration", -1), ("loop", "x"), ("loop", -1)]:
        with pytest.raises(pyimgcomp.OptionError, match=name):
            metadata_with(**{name: value})
