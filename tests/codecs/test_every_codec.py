"""The rules that hold for every row of the codec table."""

import contextlib
import math
import warnings
import zlib

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from tests.support import picture, psnr

DTYPES = {1: bool, 8: np.uint8, 16: np.uint16}
FORMS = [
    pytest.param(codec.name, channels, DTYPES[depth], id=f"{codec.name}-{channels}x{depth}")
    for codec in CODECS.values()
    for channels in codec.channels[:4]
    for depth in codec.depths
    if 1 < depth <= 16 or (depth, channels) == (1, 1)
]
every_codec = pytest.mark.parametrize("name", CODECS)


def typical(name, height=26, width=38):
    codec = CODECS[name]
    return picture(height, width, min(3, codec.channels[-1]), DTYPES[min(8, max(codec.depths))])


@pytest.mark.parametrize(("name", "channels", "dtype"), FORMS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (7, 5), (16, 16), (66, 130), (67, 71)], ids=str)
def test_round_trip(name, channels, dtype, shape):
    image = picture(*shape, channels, dtype)
    if name == "comp40" and min(shape) == 1:
        with pytest.raises(pyimgcomp.ArrayError, match="2x2 blocks"):
            pyimgcomp.encode(image, name)
        return
    with pytest.warns(match="trimmed") if name == "comp40" and shape[0] % 2 else contextlib.nullcontext():
        data = pyimgcomp.encode(image, name)
    if name == "comp40":
        shape, dtype = (shape[0] & ~1, shape[1] & ~1), np.uint8
        image = (image[: shape[0], : shape[1]] / (np.iinfo(image.dtype).max / 255)).astype(dtype)
    decoded, found = pyimgcomp.decode(data), pyimgcomp.info(data)
    assert (decoded.shape, decoded.dtype) == (image.shape, image.dtype)
    assert decoded.flags.writeable
    assert (found.codec, found.height, found.width, found.channels) == (name, *shape, channels)
    assert DTYPES[found.bit_depth] is dtype
    assert np.array_equal(decoded, image) if dtype is bool else psnr(image, decoded) > 24


@pytest.mark.parametrize(("name", "channels", "dtype"), FORMS)
def test_memory_layout_does_not_matter(name, channels, dtype):
    image = picture(22, 34, channels, dtype)
    expected = pyimgcomp.encode(image.copy(), name)
    image.flags.writeable = False
    variants = [
        image,
        np.asfortranarray(image),
        image[::-1, ::-1].copy()[::-1, ::-1],
        image.repeat(2, axis=1)[:, ::2],
        image.astype(image.dtype.newbyteorder()),
        image.reshape(22, 34, channels),
        np.frombuffer(b"\0" + image.tobytes(), dtype, offset=1).reshape(image.shape),
    ]
    if dtype is not np.uint16 or channels == 1:
        variants += [Image.fromarray(image), np.asarray(Image.fromarray(image))]
    for variant in variants:
        assert pyimgcomp.encode(variant, name) == expected


@every_codec
def test_thread_count_does_not_matter(name):
    image = typical(name, 300, 420)
    data = pyimgcomp.encode(image, name, threads=1)
    decoded = pyimgcomp.decode(data, threads=1)
    for threads in (2, 5):
        assert pyimgcomp.encode(image, name, threads=threads) == data
        np.testing.assert_array_equal(pyimgcomp.decode(memoryview(data), threads=threads), decoded)


@every_codec
def test_the_pixel_limit(name):
    data = pyimgcomp.encode(typical(name), name)
    assert pyimgcomp.decode(data, max_pixels=26 * 38).shape[:2] == (26, 38)
    with pytest.raises(pyimgcomp.LimitError, match="38x26"):
        pyimgcomp.decode(data, max_pixels=26 * 38 - 1)


@every_codec
def test_absurd_options_are_named(name):
    for option in CODECS[name].options:
        for value in (math.nan, math.inf, -1e9, 1e30, "nonsense", [1]):
            if value == 1e30 and option.kind is float and option.high is None:  # floats can be that far off
                continue
            with pytest.raises(pyimgcomp.OptionError, match=option.name):
                pyimgcomp.encode(typical(name), name, **{option.name: value})
    with pytest.raises(pyimgcomp.OptionError, match="no option 'colour'"):
        pyimgcomp.encode(typical(name), name, colour=1)
    with pytest.raises(pyimgcomp.OptionError, match="threads"):
        pyimgcomp.encode(typical(name), name, threads=0)


@every_codec
def test_a_cut_file_is_an_error(name):
    data = pyimgcomp.encode(typical(name, 10, 12), name)
    for size in range(len(data)):
        with pytest.raises(pyimgcomp.FormatError):
            pyimgcomp.decode(data[:size])


@every_codec
def test_mutated_files_decode_or_raise_our_errors(name):
    rng = np.random.default_rng(7)
    data = pyimgcomp.encode(typical(name), name)
    for _ in range(400):
        mutant = bytearray(data)
        for position in (len(data) * rng.random(rng.integers(1, 4)) ** 3).astype(int):
            mutant[position] = rng.choice([0, 255, rng.integers(256), mutant[position] ^ 1])
        if CODECS[name].pyic_id:  # so that the payload is reached
            mutant[-4:] = zlib.crc32(mutant[:-4]).to_bytes(4, "little")
        with warnings.catch_warnings(), contextlib.suppress(pyimgcomp.FormatError, pyimgcomp.LimitError):
            warnings.simplefilter("ignore", pyimgcomp.FormatWarning)
            decoded, found = pyimgcomp.decode(mutant, max_pixels=100_000), pyimgcomp.info(mutant)
            assert decoded.shape[:2] == (found.height, found.width)
