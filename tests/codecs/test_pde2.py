"""PDE2 against a decoder written from its format page, and its optimisers against SciPy."""

import contextlib
import hashlib

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp._native.pde2 import colour
from pyimgcomp.analysis._demo import drawn_picture
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.codecs import pde2
from pyimgcomp.codecs.pde2 import _tile
from pyimgcomp.codecs.pde2._harmonic import Inpainting
from pyimgcomp.core import container
from pyimgcomp.core.fields import Cursor, varint
from pyimgcomp.core.frame import Frame
from tests.codecs.pde2_model import Tile
from tests.support import graph_laplacian, picture, psnr, sample, solve_directly

FROZEN = bytes.fromhex(
    "5059494301050106302876d836bd02a7dfce4e0ba15181c8d18d51bfc4c6eeeca77c365b5ee8dfe2702ef170ba4cf1ccd9415244282ff45c"
    "da21a6f65d1a8a1de4aa1550a1caeea28e7dae9ad6181975c73b6095e247682b9bae8797c022f1c74f74663a798e53434af113ff88660746"
    "d45c7ce14605f0c8f2df13d84e7974457d0bda33d3"
)


def encode(image, **options):
    return pyimgcomp.encode(image, "pde2", **options)


def wrapped(payload, width, height, channels=3):
    return container.pack(container.Container(5, 1, Frame(width, height, channels, 8), payload))


def model_of(data):
    found = container.unpack(data)
    cursor = Cursor(found.payload)
    _, step = cursor.number("quality"), cursor.number("step")
    return Tile(cursor.rest(), step, found.frame.height, found.frame.width, found.frame.channels)


def inpainted(values, known):
    return solve_directly(graph_laplacian(known.shape), values, known)


def squared_error(first, second):
    return np.sum((first.astype(float) - second) ** 2)


def test_a_frozen_file_keeps_its_pixels():
    decoded = pyimgcomp.decode(FROZEN)
    assert hashlib.sha256(decoded).hexdigest() == "e7e208e610104988e5d1cacfa9ddd056315c8648fc3c50b68f533d37e2cd0608"
    np.testing.assert_array_equal(model_of(FROZEN).pixels, decoded)


@pytest.mark.parametrize(
    ("image", "quality"),
    [
        (sample("coffee")[30:75, 40:93], 70),
        (sample("coffee", "L")[60:93, 20:84], 95),
        (sample("noise")[:17, :19], 60),
        (drawn_picture()[250:310, 150:221], 85),
        (sample("drawing")[::2, ::2], 20),
        (picture(1, 40), 90),
        (picture(35, 1, 1), 100),
        (picture(1, 1), 75),
    ],
)
def test_the_format_page_gives_the_same_pixels(image, quality):
    data = encode(image, quality=quality)
    np.testing.assert_array_equal(model_of(data).pixels.reshape(image.shape), pyimgcomp.decode(data))


@pytest.mark.parametrize("density", [0.02, 0.2, 0.5])
@pytest.mark.parametrize("shape", [(1, 6), (7, 1), (2, 2), (17, 26), (24, 19)], ids=str)
def test_any_cuts_give_the_grids_of_the_format_page(shape, density):
    """Unlike a region's border, these have loose ends, and make links that run only one way."""
    image, flags = picture(*shape), np.random.default_rng(shape).random((2, *shape)) < density
    cuts = (flags[0] + 2 * flags[1]).astype(np.uint8)
    stream = _tile._encode_with_cuts(image, colour.from_pixels(image), cuts, _tile.Setting(60, 1)).data
    data = wrapped(b"\0" + varint(60) + stream, shape[1], shape[0])
    np.testing.assert_array_equal(model_of(data).pixels, pyimgcomp.decode(data))


def test_diffusion_does_not_cross_a_cut():
    y, x = np.ogrid[:200, :300]
    image = np.where((x - 140) ** 2 + (y - 90) ** 2 < 70**2, 200, 30).astype(np.uint8)
    data = encode(image, quality=90)
    np.testing.assert_array_equal(pyimgcomp.decode(data), image)
    assert len(data) < 160


def test_a_gradient_takes_a_few_seeds_and_no_cuts():
    image = np.add.outer(np.arange(64), 2 * np.arange(64)).astype(np.uint8)
    data = encode(image, quality=50)
    pixels = model_of(data).grids[0]
    assert not any(node.closed for node in pixels if 0 < node.x < 63 and 0 < node.y < 63)
    assert sum(node.fixed or node.size > 0 for node in pixels) < 40
    assert psnr(image, pyimgcomp.decode(data)) > 38


def test_quality_trades_size_for_error():
    image = sample("coffee")
    files = [encode(image, quality=quality) for quality in (0, 25, 50, 75, 90, 100)]
    errors = [psnr(image, pyimgcomp.decode(data)) for data in files]
    assert np.all(np.diff(list(map(len, files))) > 0)
    assert np.all(np.diff(errors) > 0)
    assert errors[-1] > 60
    assert pyimgcomp.info(encode(image[:9, :9], quality=33.25)).options == {"quality": 33.25}


def test_effort_pays():
    image = sample("coffee")
    sizes = [len(encode(image, psnr=32, effort=effort)) for effort in (1, 5, 7)]
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize("effort", range(1, 10))
def test_every_effort_decodes(effort):
    image = picture(30, 41)
    assert psnr(image, pyimgcomp.decode(encode(image, effort=effort))) > 33


def test_a_cartoon_is_far_smaller_than_in_jpeg_2000():
    image = drawn_picture()
    data = PEERS["jpeg2000"].encode(image, 40)
    assert len(encode(image, psnr=psnr(image, PEERS["jpeg2000"].decode(data, image)), effort=3)) < 0.6 * len(data)


@pytest.mark.parametrize("shape", [(1025, 1030, 1), (20, 2500, 3), (1024, 3, 3)])
def test_tiles_meet_and_ignore_the_thread_count(shape):
    image = picture(50, 50, shape[2]).repeat(50, 0)[: shape[0]].repeat(50, 1)[:, : shape[1]]
    data = encode(image, effort=1, threads=1)
    decoded = pyimgcomp.decode(data, threads=1)
    assert psnr(image, decoded) > 40
    assert encode(image, effort=1, threads=3) == data
    np.testing.assert_array_equal(pyimgcomp.decode(data, threads=3), decoded)


@pytest.mark.parametrize("shape", [(201, 263), (9, 1024), (1023, 21), (130, 130)])
def test_threads_share_one_tile(shape):
    data = encode(picture(*shape), effort=1, quality=85)
    decoded = pyimgcomp.decode(data, threads=1)
    for threads in (2, 3, 16):
        np.testing.assert_array_equal(pyimgcomp.decode(data, threads=threads), decoded)


@pytest.mark.parametrize(
    ("payload", "message"),
    [(b"\x00\x00\x01", "step is 0"), (b"\xff\x7f\x01\x01", "quality is 16383"), (b"\x00\x01\x01\x00", "cut short")],
)
def test_impossible_headers_are_named(payload, message):
    with pytest.raises(pyimgcomp.FormatError, match=message):
        pyimgcomp.decode(wrapped(payload, 13000, 13000))


def test_a_stream_must_end_with_its_picture():
    payload = container.unpack(encode(picture(20, 30))).payload
    for damaged in (payload + bytes(9), payload[:-20]):
        with pytest.raises(pyimgcomp.FormatError, match="does not match"):
            pyimgcomp.decode(wrapped(damaged, 30, 20))


def test_random_streams_do_no_harm():
    rng = np.random.default_rng(3)
    for index in range(300):
        width, height, step = *rng.integers(1, 70, 2).tolist(), (1, 300, 8191)[index % 3]
        stream = rng.bytes(rng.integers(1, 900)) if index > 5 else bytes([255 * (index % 2)]) * 99
        with contextlib.suppress(pyimgcomp.FormatError):
            assert pyimgcomp.decode(wrapped(b"\0" + varint(step) + stream, width, height)).shape[0] == height


def test_the_demo_counts_what_is_stored():
    data = encode(drawn_picture()[250:310, 150:221])
    caption, sheet = pde2._illustrate(data, pyimgcomp.decode(data))
    pixels = model_of(data).grids[0]
    seeds = np.reshape([node.fixed for node in pixels], (60, 71))
    assert f"{seeds.sum()} seeds (blue), {sum(node.size > 0 for node in pixels)} spots" in caption
    np.testing.assert_array_equal((sheet == (0, 60, 255)).all(axis=2), seeds)


@pytest.mark.parametrize("shape", [(1, 7), (6, 1), (2, 2), (15, 22), (24, 17)], ids=str)
def test_values_are_the_least_squares_ones(shape):
    image, rng = picture(*shape), np.random.default_rng(1)
    known = rng.random(shape) < 0.1
    known.flat[1] = True
    basis = np.zeros((*shape, known.sum()))
    basis[known] = np.eye(known.sum())
    basis = inpainted(basis, known).reshape(known.size, -1)
    heat = rng.normal(size=shape).astype(np.float32)
    np.testing.assert_allclose(Inpainting(known, 1e-5, 1).gather(heat), heat.ravel() @ basis, atol=0.01)
    best = (basis @ np.linalg.lstsq(basis, image.reshape(-1, 3), rcond=None)[0]).reshape(image.shape)
    found = pde2.optimize_values(image, known)
    assert (found.shape, found.dtype) == (image.shape, np.float32)
    np.testing.assert_allclose(found, inpainted(found, known), atol=0.1)
    assert squared_error(image, found) <= 1.001 * squared_error(image, best) + 1e-3


def test_an_optimised_mask_beats_a_random_one():
    image = sample("coffee", "L")
    image.flags.writeable = False
    chosen = pde2.optimize_mask(image, 0.05, threads=1)
    random = np.random.default_rng(0).permutation(chosen.ravel()).reshape(chosen.shape)
    plain = squared_error(image, inpainted(image, random))
    tonal, both = (squared_error(image, inpainted(pde2.optimize_values(image, m), m)) for m in (random, chosen))
    assert plain > tonal > 3 * both
    np.testing.assert_array_equal(pde2.optimize_mask(np.asfortranarray(image), 0.05, threads=3), chosen)


@pytest.mark.parametrize("density", [1e-9, 0.03, 0.5, 0.97, 1])
@pytest.mark.parametrize("image", [picture(1, 1), picture(1, 9, 1), picture(21, 30) / 255, np.full((8, 9), 7)])
def test_a_mask_has_the_density_asked_for(image, density):
    mask = pde2.optimize_mask(image, density)
    assert (mask.shape, mask.dtype) == (image.shape[:2], bool)
    assert mask.sum() == max(1, round(density * mask.size))
    spread = squared_error(image, image.mean(axis=(0, 1)))
    assert squared_error(image, pde2.optimize_values(image, mask)) <= 1.001 * spread + 1e-6


def test_the_optimisers_name_bad_arguments():
    image = picture(8, 9)
    for density in (0, -0.1, 5, np.nan, None, "half"):
        with pytest.raises(pyimgcomp.OptionError, match="density"):
            pde2.optimize_mask(image, density)
    for mask, message in [
        (np.ones((9, 8), bool), "shape"),
        (np.ones((8, 9)), "bool"),
        (image[..., 0] > 255, "no pixel"),
    ]:
        with pytest.raises(pyimgcomp.ArrayError, match=message):
            pde2.optimize_values(image, mask)
    with pytest.raises(pyimgcomp.ArrayError, match="finite"):
        pde2.optimize_mask(np.full((4, 4), np.nan), 0.5)
