"""Every file of the reference set of formats, against independent readers and through every codec."""

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.files.notes import collecting_warnings
from pyimgcomp.files.transcoding import decode_file, encode_file
from tests.files import independent
from tests.support import CONFORMANCE, data_files, needs_data

FILES = data_files("formats/*/*") + sorted(CONFORMANCE.glob("images/*"))
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)


def read(path):
    with collecting_warnings() as notes:
        return pyimgcomp.imread(path), " ".join(notes)


@every_file
def test_reading_agrees_with_another_reader(path):
    expected, tolerance = independent.read(path)
    pixels, notes = read(path)
    if "Pillow before 13" in notes:
        pytest.xfail(notes)
    found = independent.as_rgba(pixels)
    if path.suffix == ".gif":  # the colour of what cannot be seen is the reader's choice
        found, expected = found * found[..., 3:], expected * expected[..., 3:]
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() <= tolerance
    assert ("CMYK" in notes) == ("cmyk" in path.name)
    assert not notes or "CMYK" in notes or (path.suffix == ".gif" and "frames" in notes)


@every_file
def test_max_error_0_returns_what_imread_gives(path, tmp_path):
    with collecting_warnings():
        (tmp_path / "back").write_bytes(decode_file(encode_file(path.read_bytes(), max_error=0), ".tif"))
        original, back = (pyimgcomp.imread(file, stack=True) for file in (path, tmp_path / "back"))
    assert back.dtype == original.dtype
    np.testing.assert_array_equal(back, original)


@every_file
def test_every_codec_gives_the_picture_or_names_the_change(path):
    pixels = read(path)[0][:33, :40]  # the whole of most; a corner of the rest, to be quick
    values = independent.as_rgba(pixels)
    on_white = values[..., :3] * values[..., 3:] + 1 - values[..., 3:]
    for codec in (codec for codec in CODECS.values() if 8 in codec.depths):
        if codec.name == "comp40" and min(pixels.shape[:2]) == 1:
            continue
        with collecting_warnings() as notes:
            data = pyimgcomp.encode(pixels, codec.name, threads=1, **finest(codec))
        layout = {"layout": "9555"} if codec.name == "comp40" else {}  # its guess can be wrong for a dithered picture
        decoded = independent.as_rgba(pyimgcomp.decode(data, threads=1, **layout))
        changes = {
            "alpha was blended": values[..., 3].min() < 1 and 4 not in codec.channels,
            "scaled to 8": pixels.dtype == np.uint16 and 16 not in codec.depths,
            "trimmed": decoded.shape != values.shape,
        }
        assert {change: change in " ".join(notes) for change in changes} == changes
        assert len(notes) == sum(changes.values())
        shown = decoded[..., :3] * decoded[..., 3:] + 1 - decoded[..., 3:]
        error = shown - on_white[: len(shown), : shown.shape[1]]
        # COMP40 has no finer setting, and keeps little of the chroma or of sharp detail.
        bound = 0.2 if codec.name == "comp40" else 0.03
        assert np.sqrt(np.mean((error @ [0.299, 0.587, 0.114]) ** 2)) < bound, codec.name
        assert codec.name == "comp40" or np.abs(error.mean(axis=(0, 1))).max() < bound, codec.name


def finest(codec):
    """Options under which a wrong picture cannot pass for coding loss."""
    fine = {"quality": 95, "factor": 0.05, "subsampling": "4:4:4", "sigma": 0, "threshold": 1, "block": (2, 2)}
    return {option.name: fine[option.name] for option in codec.options if option.name in fine} | (
        {"size": 1024} if codec.name == "vq" else {}
    )


@needs_data
def test_the_eight_orientations_show_one_scene():
    first, *others = (pyimgcomp.imread(path).astype(float) for path in data_files("formats/exif/*"))
    assert len(others) == 7
    assert max(np.abs(other - first).mean() for other in others) < 8  # each has its own number drawn on it
