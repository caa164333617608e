import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs import comp40
from tests.support import command, picture, sample

CHROMA = np.float32([-0.35, -0.2, -0.15, -0.1, -0.077, -0.055, -0.033, -0.011])
CHROMA = np.concatenate([CHROMA, -CHROMA[::-1]])
SCALES = {"9555": (511, 50), "6666": (63, 31 / 0.3)}
MAGIC = b"COMP40 Compressed image format 2\n"
BODY = b"5\n\x00\x88" + b"\x40\x00\x00\x88" * 5


def model_fields(image, maxval, layout):
    r, g, b = np.moveaxis((image.astype("f4") / np.float32(maxval)).astype("f8"), 2, 0)
    planes = [
        0.299 * r + 0.587 * g + 0.114 * b,
        -0.168736 * r - 0.331264 * g + 0.5 * b,
        0.5 * r - 0.418688 * g - 0.081312 * b,
    ]
    (y1, y2, y3, y4), *chroma = ([p[i::2, j::2].astype("f4") for i in (0, 1) for j in (0, 1)] for p in planes)
    scaled = [((y4 + y3 + y2 + y1) / 4 * np.float32(SCALES[layout][0])).astype("f8")]
    for detail in (y4 + y3 - y2 - y1, y4 - y3 + y2 - y1, y4 - y3 - y2 + y1):
        scaled.append((detail / 4).clip(np.float32(-0.3), np.float32(0.3)).astype("f8") * SCALES[layout][1])
    fields = [np.trunc(value + np.copysign(0.5, value)) for value in scaled]
    for p1, p2, p3, p4 in chroma:
        mean = (p1 + p2 + p3 + p4) / 4
        high = np.searchsorted(CHROMA, mean).clip(1, 15)
        fields.append(high - (CHROMA[high] - mean > mean - CHROMA[high - 1]))
    return fields


def model_pixels(fields, layout):
    a, (b, c, d) = np.float32(fields.a / SCALES[layout][0]), np.float32(np.array(fields[1:4]) / SCALES[layout][1])
    luma = np.array([[a - b - c + d, a - b + c - d], [a + b - c - d, a + b + c + d]]).astype("f8")
    pb, pr = CHROMA[fields.pb].astype("f8"), CHROMA[fields.pr].astype("f8")
    rgb = np.float32([luma + 1.402 * pr, luma - 0.344136 * pb - 0.714136 * pr, luma + 1.772 * pb])
    return (rgb.clip(0, 1) * np.float32(255)).astype("u1").transpose(3, 1, 4, 2, 0).reshape(2 * len(a), -1, 3)


@pytest.mark.parametrize("layout", SCALES)
@pytest.mark.parametrize("maxval", [1, 7, 255, 1000, 65535])
def test_encoder_equals_a_numpy_model(maxval, layout):
    image = np.random.default_rng(maxval).integers(0, maxval + 1, (200, 534, 3), "u1" if maxval < 256 else "u2")
    data = pyimgcomp.encode(image, "comp40", maxval=maxval, layout=layout)
    fields = comp40.unpack(np.frombuffer(data[-200 * 534 :], ">u4").reshape(100, -1), layout)
    np.testing.assert_array_equal(fields, model_fields(image, maxval, layout))


@pytest.mark.parametrize("layout", SCALES)
def test_any_word_decodes_as_in_a_numpy_model_and_repacks(layout):
    words = np.random.default_rng(0).integers(0, 2**32, (200, 267), np.uint32)
    fields = comp40.unpack(words, layout)
    np.testing.assert_array_equal(comp40.pack(fields, layout), words)
    decoded = pyimgcomp.decode(MAGIC + b"534 400\n" + words.astype(">u4").tobytes(), layout=layout)
    np.testing.assert_array_equal(decoded, model_pixels(fields, layout))


@pytest.mark.parametrize(
    ("name", "value"), [("a", 512), ("a", -1), ("b", 16), ("d", -17), ("pr", 16), ("c", 0.5), ("a", 2**70)]
)
def test_a_field_that_does_not_fit(name, value):
    with pytest.raises(pyimgcomp.ArrayError, match=f"field {name}"):
        comp40.pack(comp40.unpack(0)._replace(**{name: value}))


def test_a_sample_above_maxval():
    with pytest.raises(pyimgcomp.ArrayError, match="101, above maxval=100"):
        pyimgcomp.encode(np.full((2, 2, 3), 101, np.uint8), "comp40", maxval=100)


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (b"COMP 40 Compressed image format 2\n6 4\n" + BODY, None),
        (b"Compressed image format 2\n6 4\n" + BODY, None),
        (MAGIC.replace(b"\n", b"\r\n") + b"6 4\r\n" + BODY, None),
        (MAGIC + b"3 2\n" + BODY, "half the size"),
        (MAGIC + b"6 4" + BODY, "no newline"),
        (MAGIC + b"6 4\n" + BODY + b"\n", "1 bytes after"),
    ],
)
def test_slips_in_the_header(data, warning, recwarn):
    np.testing.assert_array_equal(pyimgcomp.decode(data), pyimgcomp.decode(MAGIC + b"6 4\n" + BODY))
    assert [warning in str(caught.message) for caught in recwarn] == [True] * bool(warning)


def test_a_body_may_start_with_white_space():
    for first in b"\n\r \t":
        assert pyimgcomp.decode(MAGIC + b"2 2\n" + bytes([first, 0, 0, 0x88]))[0, 0, 1] == int(
            (first * 2 / 511 - 0.01164) * 255
        )


@pytest.mark.parametrize("name", ["coffee", "drawing"])
@pytest.mark.parametrize("fading", [1, 6])
def test_the_other_layout_is_noticed(name, fading):
    data = pyimgcomp.encode(sample(name) // fading + (128 - 128 // fading), "comp40", layout="6666")
    with pytest.warns(pyimgcomp.FormatWarning, match="6666"):
        np.testing.assert_array_equal(pyimgcomp.decode(data), pyimgcomp.decode(data, layout="9555"))


@pytest.mark.parametrize("share", [0.03, 0.2, 0.5])
def test_black_and_white_art_is_not_taken_for_the_other_layout(share, recwarn):
    for image in (np.random.default_rng(0).random((64, 64)) < share, sample("coffee", "L") < 255 * share):
        pyimgcomp.decode(pyimgcomp.encode(image, "comp40"))
    assert not recwarn


def test_the_drop_ins_work_in_a_pipe(tmp_path):
    image = picture(21, 31)
    pyimgcomp.imwrite(tmp_path / "in.ppm", image)
    packed = command("40image", "-c", stdin=(tmp_path / "in.ppm").read_bytes())
    unpacked = command("40image", "-d", stdin=packed.stdout)
    compared = command("ppmdiff", tmp_path / "in.ppm", "-", stdin=unpacked.stdout)
    rms = np.sqrt(np.mean((image[:20, :30] / 255 - pyimgcomp.decode(packed.stdout) / 255) ** 2))
    assert (compared.stdout.decode(), packed.stderr + unpacked.stderr + compared.stderr) == (f"{rms:.4f}\n", b"")


def test_ppmdiff_scales_by_each_maxval_and_refuses_other_sizes(tmp_path):
    (tmp_path / "a.ppm").write_text("P3 1 1 7  1 1 1")
    assert command("ppmdiff", tmp_path / "a.ppm", "-", stdin=b"P3 1 1 1000  0 0 0").stdout == b"0.1429\n"
    done = command("ppmdiff", tmp_path / "a.ppm", "-", stdin=b"P3 3 1 1" + b" 0" * 9)
    assert done.stdout == b"1.0\n"
    assert b"differ" in done.stderr
