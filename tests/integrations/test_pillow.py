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
from tests.files.test_reading import ICC, exif_with, saved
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
