import struct

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs import jbig
from tests.support import picture, run_python

BITS = picture(21, 45, 1, bool)
STREAM = jbig.encode_bits(BITS, stripe_height=8)


def patched(position, value, stream=STREAM):
    return stream[:position] + value + stream[position + len(value) :]


@pytest.mark.parametrize("seed", range(24))
def test_the_python_backend_gives_the_same_bytes(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 70), rng.integers(1, 130)
    bits = np.tile(rng.random((shape[0], 7)) < 0.5, 20)[:, : shape[1]] if seed % 2 else picture(*shape, 1, bool)
    bits[rng.integers(shape[0]) :][:3] = 0
    options = {
        "stripe_height": int(rng.choice([1, 5, 40, 1000])),
        "max_offset": int(rng.choice([0, 8, 8, 50])),
        "two_line": bool(seed & 2),
        "typical_prediction": bool(seed & 4),
    }
    stream = jbig.encode_bits(bits, backend="native", **options)
    assert jbig.encode_bits(bits, backend="python", **options) == stream
    for backend in ("native", "python"):
        np.testing.assert_array_equal(jbig.decode_bits(stream, backend=backend), bits)


@pytest.mark.parametrize("offset", [5, 16, 17, 32, 33, 100, 127])
def test_a_far_adaptive_pixel(offset):
    rng = np.random.default_rng(offset)
    bits = np.tile(rng.random((30, offset)) < 0.5, 200)[:, :500]
    bits[20:, 200:400] = 0
    stream = jbig.encode_bits(bits, max_offset=offset)
    assert stream[20:22] + stream[26:27] == bytes([0xFF, 6, offset])
    assert stream == jbig.encode_bits(bits, max_offset=offset, backend="python")
    np.testing.assert_array_equal(jbig.decode_bits(stream), bits)


def test_python_takes_over_without_the_extension():
    code = """
import sys
sys.modules["pyimgcomp._native"] = None
import pyimgcomp
image = pyimgcomp.decode(bytes.fromhex(sys.argv[1]))
print(pyimgcomp.encode(image, "jbig", stripe_height=8).hex())
"""
    assert run_python(code, STREAM.hex()).strip() == STREAM.hex()


def test_bit_1_is_black():
    np.testing.assert_array_equal(pyimgcomp.decode(STREAM), ~BITS)


def test_noise_outgrows_the_first_buffer():
    bits = np.random.default_rng(0).random((4000, 6)) < 0.5
    np.testing.assert_array_equal(jbig.decode_bits(jbig.encode_bits(bits)), bits)


def test_newlen_shortens_an_open_ended_stream():
    endless = patched(19, bytes([32]), patched(8, b"\xff" * 4))
    np.testing.assert_array_equal(jbig.decode_bits(endless + b"\xff\x05" + struct.pack(">I", 21)), BITS)


def test_a_cut_at_any_byte_is_an_error():
    for size in range(len(STREAM)):
        with pytest.raises(pyimgcomp.FormatError, match="cut short"):
            jbig.decode_bits(STREAM[:size])


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (patched(2, b"\x11"), "17 bit planes"),
        (patched(4, bytes(4)), "impossible size"),
        (patched(12, bytes(4)), "L0"),
        (patched(18, b"\x07"), "order 7"),
        (patched(20, b"\xff\x04"), "ABORT"),
        (patched(20, b"\xff\x09"), "FF 09"),
        (STREAM[:20] + b"\xff\x06\0\0\0\0\x03\x01" + STREAM[20:], "ty=1"),
        (STREAM[:20] + b"\xff\x06\0\0\0\0\x09\x00" + STREAM[20:], "MX=8"),
        (STREAM + b"\xff\x05\0\0\0\x05", "VLENGTH"),
        (STREAM[:20] + b"\xff\x07\xff\xff\xff\xff", "comment"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused_is_named(stream, message):
    with pytest.raises(pyimgcomp.FormatError, match=message):
        jbig.decode_bits(stream)


def test_other_values_are_not_bits():
    with pytest.raises(pyimgcomp.ArrayError, match="0 and 1"):
        jbig.encode_bits(np.full((2, 2), 2))
