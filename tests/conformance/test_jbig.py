"""JBIG against the standard's known answers, and against jbigkit as a black box."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp.codecs import jbig
from pyimgcomp.codecs.jbig import _python, _stream
from tests.support import CONFORMANCE, picture

TEST_DATA = Path("/usr/share/jbigkit-testdata")
needs_jbigkit = pytest.mark.skipif(
    not (shutil.which("pbmtojbg") and TEST_DATA.is_dir()), reason="needs jbigkit-bin and jbigkit-testdata"
)


def pbm(bits):
    return b"P4\n%d %d\n" % bits.shape[::-1] + np.packbits(bits, axis=1).tobytes()


def pbmtojbg(image, options, program="pbmtojbg"):
    return subprocess.run([program, *options.split()], input=image, capture_output=True, check=True).stdout


def jbgtopbm(stream):
    output = subprocess.run(["jbgtopbm"], input=stream, capture_output=True, check=True).stdout
    return np.array(Image.open(io.BytesIO(output)))


def pattern(seed):
    """Noise, blobs, or columns with a period that tempts the adaptive pixel to move."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 160), rng.integers(1, 260)
    noise = rng.random(shape) < rng.choice([0, 0.002, 0.02, 0.1, 0.5, 0.98])
    if seed % 3 == 0:
        return noise ^ picture(*shape, 1, bool, seed)
    periods = rng.random((shape[0] if seed % 3 == 1 else 1, rng.integers(2, 12))) < 0.5
    return noise ^ np.tile(periods, (1, shape[1]))[:, : shape[1]]


@pytest.fixture(scope="module")
def standard_image():
    """The test image of T.82 clause 7.2.1, from its shift-register definition."""
    bits, register = np.zeros((1951, 1960), bool), 1
    for y in range(192, 1951):
        row = [False] * 1960
        for x in range(1960) if y < 1023 else [x for x in range(1960) if (x >> 3) % 4 == 0]:
            register = (register << 1 | (register ^ register >> 2 ^ register >> 11 ^ register >> 15) & 1) & 0xFFFF
            row[x] = register & 3 == 0
        bits[y] = row if y < 1023 else np.array(row)[np.arange(1960) & ~24]
    return bits


def test_the_packaged_tables_are_the_standards():
    for name in ("qm-states.csv", "default-dp-table.bin"):
        assert Path(jbig.__file__).with_name(name).read_bytes() == (CONFORMANCE / "jbig" / name).read_bytes()


def test_arithmetic_coder_known_answer():
    def bits(text):
        return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8)).tolist()

    pixels = bits("05e0 0000 8b00 01c4 1700 0034 7fff 1a3f 951b 05d8 1d17 e770 0000 0000 0656 0e6a")
    contexts = bits("0fe0 0000 0f00 00f0 ff00" + " 0000" * 11)
    expected = "69 89 99 5c 32 ea fa a0 d5 ff 00 52 7f ff 00 ff 00 ff 00 c0 00 00 00 3f ff 00 2d 20 82 91"
    encoder = _python.QmCoder([(0, 0)] * 2)
    for context, pixel in zip(contexts, pixels, strict=True):
        encoder.code(context, pixel)
    code = encoder.finish()
    assert _stream.Piece(code, {}, False).pack() == bytes.fromhex(expected + " ff 02")
    decoder = _python.QmCoder([(0, 0)] * 2, code)
    assert [decoder.code(context, 0) for context in contexts] == pixels


@pytest.mark.parametrize(("two_line", "size"), [(False, 317_384), (True, 317_132)])
def test_standard_image_sizes(standard_image, two_line, size):
    stream = jbig.encode_bits(standard_image, stripe_height=1951, max_offset=0, order=0, two_line=two_line)
    assert len(stream) == size
    np.testing.assert_array_equal(jbig.decode_bits(stream), standard_image)


@needs_jbigkit
@pytest.mark.parametrize(
    ("options", "size"),
    [
        ("-q -p 0 -m 0 -s 1951 -o 0", 317_384),
        ("-q -p 64 -m 0 -s 1951 -o 0", 317_132),
        ("-q -p 8 -m 8 -s 128 -o 0 -c", 253_653),
        ("-d 6 -p 28 -m 8 -s 2 -o 0 -c", 279_314),
    ],
)
def test_standard_image_decodes(standard_image, options, size):
    stream = pbmtojbg((TEST_DATA / "test-t82.pbm").read_bytes(), options)
    assert len(stream) == size
    np.testing.assert_array_equal(jbig.decode_bits(stream), standard_image)


@needs_jbigkit
def test_same_bytes_with_pde1_settings():
    moved = 0
    for seed in range(300):
        bits = pattern(seed)
        stream = jbig.encode_bits(bits)
        assert stream == pbmtojbg(pbm(bits), "-q -p 0 -o 3 -m 8 -s 4294967295"), seed
        np.testing.assert_array_equal(jbig.decode_bits(stream), bits)
        moved += stream[20:22] == b"\xff\x06"
    assert moved > 20


@needs_jbigkit
@pytest.mark.parametrize("max_offset", [0, 4, 8, 40, 127])
@pytest.mark.parametrize("flags", [0, 8, 64, 72])
def test_same_bytes_with_other_settings(flags, max_offset):
    for seed in range(30):
        bits, stripe = pattern(seed), (3, 37, 64)[seed // 3 % 3]
        options = {"two_line": bool(flags & 64), "typical_prediction": bool(flags & 8)}
        stream = jbig.encode_bits(bits, stripe_height=stripe, max_offset=max_offset, **options)
        np.testing.assert_array_equal(jbig.decode_bits(stream), bits)
        assert stream == pbmtojbg(pbm(bits), f"-q -p {flags} -m {max_offset} -s {stripe}"), seed


@needs_jbigkit
@pytest.mark.parametrize("name", [*(f"ccitt{page}" for page in range(1, 9)), "mx", "xvlogo"])
def test_pages_decode_to_jbgtopbms_pixels(name):
    stream = (TEST_DATA / f"{name}.jbg").read_bytes()
    np.testing.assert_array_equal(pyimgcomp.decode(stream), jbgtopbm(stream))


@needs_jbigkit
@pytest.mark.parametrize(
    "options",
    [
        *(f"-d 2 -s 3 -o {order}" for order in (0, 2, 3, 4, 5, 6, 8, 11, 14)),
        *(f"-d 3 -s 5 -p {flags}" for flags in (0, 4, 6, 8, 16, 30, 92)),
        "-d 1 -s 40 -m 16",
        "-d 2 -s 4 -r",
        "-q -s 7 -r",
        "-q -s 40 -r -p 0",
        "-q -s 30 -c",
        "-d 1 -C hello",
        "-q -s 8 -Y 500",
        "-q -s 128 -Y 4294967295",
        "-f",
    ],
)
def test_decodes_every_feature(options):
    for seed in range(18):
        bits = pattern(seed)
        np.testing.assert_array_equal(jbig.decode_bits(pbmtojbg(pbm(bits), options)), bits, str(seed))


@needs_jbigkit
@pytest.mark.parametrize("options", ["", "-s 8", "-s 8 -Y 4294967295 3", "-s 8 -Y 900 200", "-p 72 -m 127 -C fax"])
def test_decodes_the_fax_profile(options):
    for seed in range(18):
        bits = pattern(seed)
        stream = pbmtojbg(pbm(bits), options.replace(" 200", f" {len(bits) - 1}"), "pbmtojbg85")
        np.testing.assert_array_equal(jbig.decode_bits(stream), bits, str(seed))


@needs_jbigkit
def test_decodes_layers_split_over_two_entities():
    bits = picture(70, 90, 1, bool)
    first, second = (pbmtojbg(pbm(bits), f"-d 3 -s 2 {layers}") for layers in ("-h 1", "-l 2"))
    np.testing.assert_array_equal(jbig.decode_bits(first + second), bits)
    np.testing.assert_array_equal(pyimgcomp.decode(first), jbgtopbm(first))
    with pytest.raises(pyimgcomp.FormatError, match="DL=2"):
        pyimgcomp.decode(second)


@needs_jbigkit
@pytest.mark.parametrize("options", ["-q", "-q -s 5 -o 4", "-q -s 5 -o 5", "-d 2 -s 2 -o 0", "-d 2 -s 2 -o 2", "-d 1"])
@pytest.mark.parametrize("planes", [2, 8, 12, 16])
def test_decodes_grey_planes(options, planes):
    maxval = 2**planes - 1
    grey = picture(33, 47, 1, np.uint16) >> (16 - planes)
    pgm = b"P5\n47 33\n%d\n" % maxval + grey.astype(">u2" if planes > 8 else "u1").tobytes()
    decoded = pyimgcomp.decode(pbmtojbg(pgm, options))
    assert decoded.dtype == (np.uint16 if planes > 8 else np.uint8)
    np.testing.assert_array_equal(decoded, np.round(grey * (np.iinfo(decoded.dtype).max / maxval)))
