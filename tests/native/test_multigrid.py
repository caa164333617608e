import numpy as np
import pytest

from pyimgcomp._native.diffusion.multigrid import Solver
from tests.support import graph_laplacian, picture, solve_directly

SHAPES = [(1, 2), (2, 1), (2, 2), (3, 17), (16, 16), (17, 33), (1, 3000), (2500, 2), (97, 130), (257, 255)]


def fill(image, known, threads=2, **links):
    filled = image.astype(np.float32).reshape(*known.shape, -1)
    filled[~known] = np.nan
    solver = Solver(known.view(np.uint8), threads, **links)
    for channel in range(filled.shape[2]):
        solver.fill(filled, channel, 0.06, 255)
    return filled.reshape(image.shape)


@pytest.mark.parametrize("density", [0, 0.001, 0.05, 0.6])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_agrees_with_scipy(shape, density):
    rng = np.random.default_rng(1)
    image, known = rng.integers(0, 256, (*shape, 2)), rng.random(shape) < density
    known.flat[rng.integers(known.size, size=2)] = True
    expected = solve_directly(graph_laplacian(shape), image, known)
    assert np.abs(fill(image, known) - expected).max() < 0.1


@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (31, 50), (140, 150)], ids=str)
def test_link_weights(shape):
    rng = np.random.default_rng(2)
    image, known = rng.integers(0, 256, shape), rng.random(shape) < 0.1
    known[0, 0] = known[-1, -1] = True
    east = rng.uniform(0.2, 2, (shape[0], shape[1] - 1)).astype(np.float32)
    south = rng.uniform(0.2, 2, (shape[0] - 1, shape[1])).astype(np.float32)
    east[:, 20:21] = 0
    expected = solve_directly(graph_laplacian(shape, east, south), image, known)
    assert np.abs(fill(image, known, east=east, south=south) - expected).max() < 0.1


def test_threads_do_not_change_a_bit():
    image = picture(301, 403, 1)
    known = np.random.default_rng(3).random(image.shape) < 0.01
    for threads in (2, 3, 7):
        np.testing.assert_array_equal(fill(image, known, threads), fill(image, known, 1))


def test_wrong_shapes_are_refused():
    known = np.ones((4, 5), np.uint8)
    with pytest.raises(ValueError, match="link weights"):
        Solver(known, 1, east=np.ones((4, 4), np.float32))
    with pytest.raises(ValueError, match="differ in size"):
        Solver(known, 1).fill(np.zeros((5, 4, 1), np.uint8), 0, 0.1, 255)
