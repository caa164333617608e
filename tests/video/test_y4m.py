"""Y4M headers as other programs and people write them."""

import io
from fractions import Fraction

import pytest

from pyimgcomp import ConversionWarning, FormatError, video
from pyimgcomp.video import _sources

HEADER = b"YUV4MPEG2 W4 H2 F30000:1001 It A4:3 C420mpeg2 XCOLORRANGE=FULL"
SAMPLES = [b"\n \r\n\tfirst \n\n", b"FRAME\nsecond"]


def stream(header=HEADER + b"\n", marker=b"FRAME\n", after=b""):
    return io.BytesIO(header + b"".join(marker + samples[:12] + after for samples in SAMPLES))


def read(file):
    return list(_sources.from_file(file, 10**6, 1))


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"header": HEADER + b"\r\n", "marker": b"FRAME\r\n", "after": b"\r\n"},
        {"header": HEADER.replace(b" ", b" \t") + b" \n", "marker": b"FRAME \n"},
        {"header": HEADER + b"\n\n   \n", "after": b"\n" * 9},
        {"header": b"YUV4MPEG2 " + b" ".join(HEADER.split()[:0:-1]) + b" XNOTE=KEYFRAME\n", "marker": b"FRAME Xa=1\n"},
    ],
    ids=["plain", "crlf", "spaces", "blank lines", "another order"],
)
def test_spacing_and_order_change_nothing(variant):
    shots = read(stream(**variant))
    assert [b"".join(plane.tobytes() for plane in shot.planes) for shot in shots] == [part[:12] for part in SAMPLES]
    form = shots[1].form
    assert (form.width, form.height, form.fps, shots[1].time) == (4, 2, Fraction(30000, 1001), 1001 / 30000)
    assert (form.field_order, form.pixel_aspect, form.cosited, form.black_is_zero) == (
        "top",
        Fraction(4, 3),
        True,
        True,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"\n", b"\r", "ends with a line feed"),
        (b"YUV", b"\xef\xbb\xbfYUV", "byte order mark"),
        (b"W4 ", b"", "needs W and H"),
        (b"W4", b"W4.0", "needs W and H"),
        (b"W4", b"W4 W8", "both W4 and W8"),
        (b"F30000:1001", b"F29.97", "rate is F29.97"),
        (b"F30000:1001", b"F90000:1", "rate is F90000:1"),
        (b"F30000:1001", b"f30:1", "capitals"),
        (b"A4:3", b"A4/3", "shape is A4/3"),
        (b"It", b"Itop", "order is Itop"),
        (b"C420mpeg2", b"C411", "C411 is not supported"),
    ],
)
def test_what_could_be_misread_is_named(old, new, message):
    with pytest.raises(FormatError, match=message):
        read(stream((HEADER + b"\n").replace(old, new)))


def test_a_stream_written_in_text_mode_is_named():
    with pytest.raises(FormatError, match="text mode"):
        read(io.BytesIO(HEADER + b"\r\n" + b"FRAME\r\nab\r\ncdefghijk" * 2))


@pytest.mark.parametrize(("word", "message"), [(b"Im", "own field order"), (b"It X" + b"x" * 300, "comments")])
def test_what_is_not_kept_is_named(word, message):
    with pytest.warns(ConversionWarning, match=message):
        video.encode_file(stream(HEADER.replace(b"It", word) + b"\n"), coded := io.BytesIO())
    video.decode_file(coded, decoded := io.BytesIO())
    assert decoded.getvalue().startswith(HEADER.replace(b"It", b"I?" if word == b"Im" else b"It") + b"\n")


def test_options_overrule_the_header():
    video.encode_file(stream(), coded := io.BytesIO(), fps=5, field_order="progressive", pixel_aspect=2)
    video.decode_file(coded, decoded := io.BytesIO())
    assert decoded.getvalue().startswith(b"YUV4MPEG2 W4 H2 F5:1 Ip A2:1 C420mpeg2 XCOLORRANGE=FULL\n")
