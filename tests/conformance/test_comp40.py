"""COMP40 against two independent `40image` programs, and files found in the wild."""

import numpy as np
import pytest

import pyimgcomp
from tests.support import CONFORMANCE, DATA, command, load, needs_data, psnr, sample

FILES = sorted((CONFORMANCE / "comp40").glob("*.c40"))
DECODED = sorted((CONFORMANCE / "comp40").glob("*.decoded.png"))


def wild(name):
    return (DATA / "comp40" / name).read_bytes()


def test_the_files_are_there():
    assert (len(FILES), len(DECODED)) == (16, 14)


@pytest.mark.filterwarnings("ignore:comp40 needs even sides")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_same_bytes(path):
    name, layout = path.stem.split(".")
    if name.startswith("maxval"):
        done = command("40image", "-c", CONFORMANCE / "images" / f"{name}.ppm")
        assert (done.stdout, done.stderr) == (path.read_bytes(), b"")
    else:
        assert pyimgcomp.encode(sample(name), "comp40", layout=layout) == path.read_bytes()


@pytest.mark.parametrize("path", DECODED, ids=lambda path: path.stem)
def test_same_pixels(path):
    name, layout, _ = path.stem.split(".")
    data = path.with_name(f"{name}.{layout}.c40").read_bytes()
    decoded = pyimgcomp.decode(data, **({"layout": layout} if layout == "6666" else {}))
    np.testing.assert_array_equal(decoded, load(path, "RGB"))


@needs_data
@pytest.mark.filterwarnings("ignore:comp40 needs even sides")
@pytest.mark.parametrize("name", ["flowers", "flowers.6666", "halligan", "legend"])
def test_wild_files_are_reproduced(name):
    layout = "6666" if "6666" in name else "9555"
    source = pyimgcomp.imread(DATA / "comp40" / f"{name.split('.')[0]}.ppm")
    assert pyimgcomp.encode(source, "comp40", layout=layout) == wild(f"{name}.c40")
    if name != "legend":
        assert command("40image", "-d", "--layout", layout, stdin=wild(f"{name}.c40")).stdout == wild(f"{name}.dec.ppm")


@needs_data
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("f64", {}),
        ("trunc", {}),
        ("mixed", {}),
        ("6666trunc", {"layout": 6666}),
        ("little-endian", {"byteorder": "little"}),
    ],
)
def test_other_roundings_decode(name, options):
    assert psnr(pyimgcomp.decode(wild(f"flowers.{name}.c40"), **options), load(DATA / "comp40/flowers.dec.ppm")) > 30


@needs_data
def test_wild_slips():
    assert pyimgcomp.decode(wild("comp-space-40.c40")).shape == (4, 4, 3)
    for name, message in [
        ("flowers.halved", "half the size"),
        ("nonewline", "no newline"),
        ("flowers.6666", "like 6666"),
    ]:
        with pytest.warns(pyimgcomp.FormatWarning, match=message):
            assert pyimgcomp.decode(wild(f"{name}.c40")).shape == (100, 180, 3)


@needs_data
@pytest.mark.parametrize(
    ("name", "message"),
    [("header-only", "238797 codewords .* found 0"), ("flowers.crlf-mangled", "18000 .* found .*CRLF")],
)
def test_wild_wrecks(name, message):
    with pytest.raises(pyimgcomp.FormatError, match=message):
        pyimgcomp.decode(wild(f"{name}.c40"))
