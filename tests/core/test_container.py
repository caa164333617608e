"""What holds for every .pyic codec: the container and the rate search."""

import io
import zlib

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core import container
from pyimgcomp.core.container import Container
from pyimgcomp.core.fields import FileBytes
from pyimgcomp.core.frame import Frame
from tests.support import picture, psnr, sample

every_codec = pytest.mark.parametrize("name", [codec.name for codec in CODECS.values() if codec.steered])


def resealed(data, position, value):
    return sealed(data[:position] + bytes([value]) + data[position + 1 : -4])


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def with_chunk(data, chunk):
    """For a picture under 128 pixels a side, whose chunks start at byte 10."""
    return sealed(data[:10] + chunk + data[10:-4])


def test_the_layout():
    frame, metadata = Frame(300, 5, 9, 32, "f", depth=7), {"exif": b"E", "cicp": b"\x09\x10\0\1"}
    header = b"PYIC\x02\x09\x02\x8a\x01\xac\x02\x05D\x01\x07m\x06\x04exifEc\x04\x09\x10\0\1"
    assert container.pack(Container(9, 2, frame, b"abc", metadata)) == sealed(header + b"P\x03abc")
    few = container.pack(Container(9, 2, frame, b"abc", metadata, [b"de", b"f"]))
    assert few == sealed(header + b"S\x02\x03\x02P\x06abcdef")
    index = b"".join(bytes([len(part)]) + sealed(part)[-4:] for part in (b"de", b"", b"f"))
    many = container.pack(Container(9, 2, frame, b"abc", metadata, [b"de", b"", b"f"]))
    assert many == sealed(header + b"I\x0f" + index + b"P\x03abc") + b"def"


def test_version_1_is_read():
    found = container.unpack(sealed(b"PYIC\x01\x09\x02\x2b\xac\x02\x05\x01E\x03abc"))
    assert found == Container(9, 2, Frame(300, 5, 4, 16), b"abc", {"exif": b"E"})


@pytest.mark.parametrize("dtype", ["?", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "c8", "c16"])
def test_any_array_can_be_described(dtype):
    rng = np.random.default_rng(1)
    for shape, stack in [((3, 4), False), ((3, 4, 300), False), ((1, 3, 4), True), ((200, 3, 4, 2), True)]:
        parts = [rng.bytes(rng.integers(9)) for _ in range(rng.integers(5))]
        metadata = {"text:Größe": b"a" * 999, "significant_bits": b"\x0c", "noise": rng.bytes(50), "empty": b""}
        packed = container.pack(Container(1, 1, Frame.of(np.zeros(shape, dtype), stack), b"head", metadata, parts))
        found = container.unpack(packed)
        assert (found.frame.shape, found.frame.dtype) == (shape, dtype)
        assert (found.payload, list(found.parts), found.metadata) == (b"head", parts, metadata)
        assert len(packed) < 250


def test_an_unknown_skippable_chunk_is_passed_over():
    data = pyimgcomp.encode(picture(9, 11), "dct")
    for chunk in (b"q\x03new", b"x\x08\x05notes.."):
        assert np.array_equal(pyimgcomp.decode(with_chunk(data, chunk)), pyimgcomp.decode(data))
        assert pyimgcomp.info(with_chunk(data, chunk)) == pyimgcomp.info(data)


@pytest.mark.parametrize(("chunk", "name"), [(b"Q\x03new", "'Q'"), (b"X\x09\x06layers..", "'layers'")])
def test_an_unknown_needed_chunk_is_refused_by_name(chunk, name):
    data = with_chunk(pyimgcomp.encode(picture(9, 11), "dct"), chunk)
    for call in (pyimgcomp.decode, pyimgcomp.info):
        with pytest.raises(pyimgcomp.FormatError, match=f"needs the chunk {name}"):
            call(data)


def test_a_part_is_read_and_trusted_alone():
    parts = [bytes([n]) * 1000 for n in range(5)]
    data = bytearray(container.pack(Container(1, 1, Frame(9, 9, 1, 8), b"head", parts=parts)))
    data[-1] ^= 1
    reads = []

    class Watched(io.BytesIO):
        def read(self, size):
            reads.append(size)
            return super().read(size)

    found = container.unpack(FileBytes(Watched(data)))
    assert found.parts[2] == parts[2]
    assert sum(reads) < 1200
    with pytest.raises(pyimgcomp.FormatError, match="part 4"):
        found.parts[4]
    for wrong, cause in [(data[:-1], "cut short"), (data + b"!", "1 bytes follow")]:
        with pytest.raises(pyimgcomp.FormatError, match=cause):
            container.unpack(bytes(wrong))


@pytest.mark.parametrize(
    ("chunk", "error", "cause"),
    [
        (b"z\x08\x01a\xff\xff\xff\xff\x0f!", pyimgcomp.LimitError, "metadata takes more"),
        (b"z\x0e\x01a\x02" + zlib.compress(b"abc"), pyimgcomp.FormatError, "does not inflate"),
        (b"m\x02\x01a" * 2, pyimgcomp.FormatError, "two entries"),
        (b"m\x02\x01\xff", pyimgcomp.FormatError, "UTF-8"),
        (b"q\0" * (1 << 16), pyimgcomp.LimitError, "chunks"),
        (b"D\x01\x02", pyimgcomp.FormatError, "cannot hold"),
        (b"S\x01\x02", pyimgcomp.FormatError, "has no parts"),
    ],
    ids=range(7),
)
def test_a_wrong_chunk_is_named(chunk, error, cause):
    with pytest.raises(error, match=cause):
        pyimgcomp.decode(with_chunk(pyimgcomp.encode(picture(9, 11), "dct"), chunk))


def test_the_overhead_is_at_most_24_bytes():
    for width, height in [(2**31 - 1, 1), (46340, 46340), (2**21, 1000)]:
        payload = bytes(1 << 22)
        assert len(container.pack(container.Container(1, 1, Frame(width, height, 3, 8), payload))) <= len(payload) + 24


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
