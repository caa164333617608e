"""What holds for every .pyic codec: the container and the rate search."""

import zlib

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core import container
from tests.support import picture, psnr, sample

every_codec = pytest.mark.parametrize("name", [codec.name for codec in CODECS.values() if codec.pyic_id])


def resealed(data, position, value):
    body = data[:position] + bytes([value]) + data[position + 1 : -4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_the_layout():
    packed = container.pack(container.Container(9, 2, container.Frame(300, 5, 4, 16), b"abc", exif=b"E"))
    body = b"PYIC\x01\x09\x02\x2b\xac\x02\x05\x01E\x03abc"
    assert packed == body + zlib.crc32(body).to_bytes(4, "little")


def test_the_overhead_is_at_most_24_bytes():
    for width, height in [(2**31 - 1, 1), (46340, 46340), (2**21, 1000)]:
        payload = bytes(1 << 22)
        assert (
            len(container.pack(container.Container(1, 1, container.Frame(width, height, 3, 8), payload)))
            <= len(payload) + 24
        )


@every_codec
def test_any_flipped_byte_is_an_error(name):
    data = pyimgcomp.encode(picture(9, 11), name, icc=b"profile")
    for position in range(len(data)):
        for flip in (1, 128, 255):
            with pytest.raises(pyimgcomp.FormatError):
                pyimgcomp.decode(data[:position] + bytes([data[position] ^ flip]) + data[position + 1 :])


@every_codec
def test_newer_files_are_refused_by_name(name):
    data = pyimgcomp.encode(picture(9, 11), name)
    for position, message in [
        (4, "container has version 99"),
        (5, "codec number 99"),
        (6, f"{name} bitstream has version 99"),
    ]:
        with pytest.raises(pyimgcomp.FormatError, match=message):
            pyimgcomp.decode(resealed(data, position, 99))


@every_codec
def test_metadata_is_kept(name):
    found = pyimgcomp.info(pyimgcomp.encode(picture(9, 11), name, icc=b"colours", exif=b"camera"))
    assert (found.icc, found.exif) == (b"colours", b"camera")


@every_codec
@pytest.mark.parametrize("target", [26, 31.5])
def test_psnr_is_met_closely(name, target):
    image = sample("coffee")
    reached = psnr(image, pyimgcomp.decode(pyimgcomp.encode(image, name, psnr=target)))
    assert target <= reached <= target + (0.5 if name == "vq" else 0.1)  # few code vectors make coarse steps


@every_codec
@pytest.mark.parametrize("target", [1.5, 2.5])
def test_bpp_is_met_closely(name, target):
    image = sample("coffee")
    reached = 8 * len(pyimgcomp.encode(image, name, bpp=target, exif=bytes(99))) / image[..., 0].size
    assert target * (0.95 if name == "vq" else 0.98) <= reached <= target


@every_codec
def test_an_impossible_size_gives_the_nearest(name):
    image = sample("coffee")
    with pytest.raises(pyimgcomp.TargetError, match="nearest is") as caught:
        pyimgcomp.encode(image, name, bpp=0.001)
    assert 8 * len(pyimgcomp.encode(image, name, bpp=caught.value.nearest)) / image[..., 0].size <= caught.value.nearest


@every_codec
def test_an_impossible_psnr_gives_the_nearest_unless_the_codec_can_be_exact(name):
    image = sample("noise")
    try:
        np.testing.assert_array_equal(pyimgcomp.decode(pyimgcomp.encode(image, name, psnr=200)), image)
    except pyimgcomp.TargetError as error:
        assert psnr(image, pyimgcomp.decode(pyimgcomp.encode(image, name, psnr=error.nearest))) >= error.nearest


@every_codec
def test_two_targets_are_refused(name):
    for options in ({"bpp": 1}, {CODECS[name].steered[0]: 2}):
        with pytest.raises(pyimgcomp.OptionError, match="give only one"):
            pyimgcomp.encode(picture(9, 11), name, psnr=30, **options)
