import struct

import numpy as np
import pytest
from scipy import ndimage

import pyimgcomp
from pyimgcomp._native.pde.lloyd_max import quantize
from pyimgcomp.codecs import jbig, pde
from tests.support import (
    CONFORMANCE,
    DATA,
    graph_laplacian,
    load,
    needs_data,
    picture,
    psnr,
    sample,
    solve_directly,
)


def pde1(mask, samples=None, width=None, count=None):
    """A file put together from its parts, so that each can be made wrong."""
    known = np.pad(mask[1:-1, 1:-1], 1, constant_values=True) if min(mask.shape) > 2 else np.ones_like(mask)
    if samples is None:
        samples = np.random.default_rng(0).integers(0, 256, (known.sum(), 3), np.uint8)
    stream = jbig.encode_bits(mask)
    header = struct.pack("<4siiffiQ", b"PDE1", width or mask.shape[1], len(mask), 0.5, 8, 128, len(stream))
    return header + stream + struct.pack("<i", len(samples) if count is None else count) + samples.tobytes()


def assert_exact(data):
    known = pde.known_pixels(data)
    stored = np.zeros((*known.shape, 3))
    stored[known] = np.frombuffer(data[-3 * known.sum() :], np.uint8).reshape(-1, 3)
    expected = solve_directly(graph_laplacian(known.shape), stored, known)
    assert np.abs(pyimgcomp.decode(data) - expected).max() < 0.6


@pytest.mark.parametrize("path", sorted((CONFORMANCE / "pde").glob("*.pde")), ids=lambda path: path.stem)
def test_exact_solver_on_the_originals_files(path):
    assert_exact(path.read_bytes())


@pytest.mark.parametrize("density", [0, 0.0005, 0.3])
@pytest.mark.parametrize("shape", [(3, 3), (3, 900), (700, 4), (37, 51), (203, 301)], ids=str)
def test_exact_solver_on_odd_thin_and_empty_masks(shape, density):
    assert_exact(pde1(np.random.default_rng(4).random(shape) < density))


@pytest.mark.parametrize("seed", range(12))
def test_exact_solver_in_mazes(seed):
    """Walls that cut through aggregates are where the solver's own error estimate is at its worst."""
    rng = np.random.default_rng(seed)
    mask = np.zeros((150, 170), bool)
    for _ in range(rng.integers(1, 60)):
        y, x, length = rng.integers(150), rng.integers(170), rng.integers(1, 150)
        mask[(y, slice(x, x + length)) if rng.random() < 0.5 else (slice(y, y + length), x)] = True
    assert_exact(pde1(mask))


@needs_data
def test_published_quality():
    image = load(DATA / "pde/input.png", "RGB")
    data = pyimgcomp.encode(image, "pde")
    assert psnr(image, pyimgcomp.decode(data)) == pytest.approx(38.50, abs=0.005)
    assert psnr(image, pyimgcomp.decode(data, solver="original")) == pytest.approx(37.89, abs=0.005)


def test_anchor_options():
    flat = np.full((40, 50, 3), 99, np.uint8)

    def anchors(**options):
        return (np.argwhere(pde.known_pixels(pyimgcomp.encode(flat, "pde", **options))[1:-1, 1:-1]) + 1).tolist()

    assert anchors(anchor_spacing=15, variance_threshold=0) == [[15, 15], [15, 30]]
    assert anchors(anchor_spacing=1000, block_size=30) == [[15, 15], [15, 45]]


def test_zero_crossings_keep_both_sides_of_an_edge_and_nothing_else():
    image = np.zeros((20, 30, 3), np.uint8)
    image[:, :15], image[:, 15:] = (200, 0, 100), (0, 200, 100)  # the channels' Laplacians sum to zero
    options = {"anchor_spacing": 99, "variance_threshold": 0, "levels": 256, "sigma": 1}
    known = pde.known_pixels(pyimgcomp.encode(image, "pde", detector="zero-crossing", **options))
    assert np.flatnonzero(known[1:-1].any(axis=0)).tolist() == [0, 14, 15, 29]
    assert known[:, 14:16].all()


def test_hysteresis_follows_a_fading_edge_but_starts_no_faint_one():
    image = np.full((60, 40), 100, np.uint8)
    image[:, 10:] += np.linspace(30, 6, 60).astype(np.uint8)[:, None]
    image[:, 30:] += 6
    options = {"sigma": 0, "threshold": 20, "anchor_spacing": 99, "variance_threshold": 0}
    known = pde.known_pixels(pyimgcomp.encode(image, "pde", detector="zero-crossing", **options))
    assert known[:, 9:11].all()
    assert not known[1:-1, 29:31].any()


def test_zero_crossings_store_less_of_a_drawing():
    image = ndimage.gaussian_filter(sample("drawing"), (0.8, 0.8, 0))
    thick, thin = (pyimgcomp.encode(image, "pde", detector=name) for name in ("laplacian", "zero-crossing"))
    assert len(thin) < len(thick)
    assert_exact(thin)


def test_a_cut_at_any_byte_is_an_error():
    data = pyimgcomp.encode(picture(12, 14), "pde")
    for size in range(len(data)):
        with pytest.raises(pyimgcomp.FormatError, match=r"cut short|empty"):
            pyimgcomp.decode(data[:size])


MASK = np.eye(9, dtype=bool)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (b"PDE2" + pde1(MASK)[4:], pyimgcomp.FormatError, "magic"),
        (pde1(MASK, width=8), pyimgcomp.FormatError, "the mask is 9x9, but the header says 8x9"),
        (pde1(MASK, np.zeros((40, 3), np.uint8)), pyimgcomp.FormatError, "marks 39 pixels, but there are 40"),
        (pde1(MASK, count=-1), pyimgcomp.FormatError, "sample count is -1"),
        (pde1(MASK, width=-9), pyimgcomp.FormatError, "impossible size, -9x9"),
        (pde1(MASK, width=2**31 - 1), pyimgcomp.LimitError, "max_pixels"),
    ],
    ids=["magic", "mask", "count", "negative count", "negative size", "huge"],
)
@pytest.mark.parametrize("codec", [None, "pde"])
def test_inconsistent_files(data, error, message, codec):
    with pytest.raises(error, match=message):
        pyimgcomp.decode(data, codec)


def test_trailing_bytes_warn():
    with pytest.warns(pyimgcomp.FormatWarning, match="2 bytes after"):
        np.testing.assert_array_equal(pyimgcomp.decode(pde1(MASK) + b"xx"), pyimgcomp.decode(pde1(MASK)))


@pytest.mark.parametrize("sigma", [-1, 1e-30, 0.009, 0.05])
def test_a_vanishing_sigma_smooths_nothing(sigma):
    image = picture(20, 30)
    assert pyimgcomp.encode(image, "pde", sigma=sigma)[20:] == pyimgcomp.encode(image, "pde", sigma=0)[20:]


def test_a_filter_wider_than_the_image():
    image = picture(5, 9)
    assert pde.known_pixels(pyimgcomp.encode(image, "pde", sigma=100, variance_threshold=0)).sum() == 24


def lloyd_max(samples, levels):
    """Step 6 of the format page, summing every cell in every round."""
    points = np.float32(255) / np.float32(levels - 1) * np.arange(levels, dtype=np.float32)

    def cells():
        return (samples[:, None] <= np.append((points[:-1] + points[1:]) / 2, np.inf)).argmax(axis=1)

    for _ in range(100):
        found, before = cells(), points.copy()
        for cell in np.unique(found):
            points[cell] = np.cumsum(samples[found == cell])[-1] / np.float32(np.sum(found == cell))
        if np.abs(points - before).max() < np.float32(0.01):
            break
    return (points[cells()].astype(float) + 0.5).astype(np.uint8)


@pytest.mark.parametrize("count", [1, 2, 511, 513, 1400])
@pytest.mark.parametrize("levels", [2, 3, 16, 52, 128, 255])
def test_summing_only_changed_cells_gives_the_plain_quantiser(count, levels):
    samples = np.random.default_rng([count, levels]).normal((30, 128, 240), 40, (count, 3)).clip(0, 255).astype("u1")
    weights = np.array([1, 30, 1], np.float32) / 32  # exact, so that fusing cannot matter
    smooth = ndimage.correlate1d(samples.astype(np.float32), weights, axis=0, mode="nearest")
    quantize(samples, weights, levels)
    np.testing.assert_array_equal(samples.T, [lloyd_max(line, levels) for line in smooth.T])


@pytest.mark.parametrize("tinted", [None, (1, 0), (3, 2)])
def test_a_grey_picture_is_solved_once_and_a_nearly_grey_one_is_not(tinted):
    samples = np.random.default_rng(5).integers(0, 128, (39, 1), np.uint8).repeat(3, axis=1)
    if tinted:
        samples[tinted] += 100
    assert_exact(pde1(MASK, samples))
