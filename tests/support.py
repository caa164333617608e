"""Inputs and independent models that several test modules share."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

ROOT = Path(__file__).parent.parent
CONFORMANCE = ROOT / "third_party" / "conformance"
DATA = Path(os.environ["PYIMGCOMP_DATA"]).resolve() if os.environ.get("PYIMGCOMP_DATA") else None

needs_data = pytest.mark.skipif(DATA is None, reason="PYIMGCOMP_DATA is not set")


def data_files(pattern):
    return sorted(DATA.glob(pattern)) if DATA else []


def load(path, mode=None):
    with Image.open(path) as image:
        return np.array(image.convert(mode) if mode else image)


def sample(name, mode="RGB"):
    return load(CONFORMANCE / "images" / f"{name}.png", mode)


def picture(height, width, channels=3, dtype=np.uint8, seed=0):
    """A seeded picture with gradients, hard edges and a little noise."""
    rng = np.random.default_rng([seed, height, width])
    field = ndimage.gaussian_filter(rng.normal(size=(height, width, channels)), (4, 4, 1))
    field /= np.abs(field).max()
    values = 0.4 + 0.3 * field + 0.25 * (field[..., :1] > 0.1) + 0.005 * rng.normal(size=field.shape)
    values = values[..., 0] if channels == 1 else values
    if dtype is bool:
        return values > 0.5
    return (values.clip(0, 1) * np.iinfo(dtype).max).round().astype(dtype)


def psnr(a, b):
    error = np.mean((a.astype(float) - b) ** 2)
    return 10 * np.log10(np.iinfo(a.dtype).max ** 2.0 / error) if error else np.inf


def graph_laplacian(shape, east=None, south=None):
    index = np.arange(shape[0] * shape[1]).reshape(shape)
    starts = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
    ends = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
    weights = np.ones(len(starts)) if east is None else np.concatenate([east.ravel(), south.ravel()])
    links = sparse.coo_array((weights.astype(float), (starts, ends)), shape=(index.size,) * 2)
    return sparse.csr_array(sparse.csgraph.laplacian(links + links.T))


def solve_directly(operator, image, known):
    """SciPy's unrounded solution of `operator @ u = 0` at the unknown pixels."""
    values = image.reshape(known.size, -1).astype(float)
    free, fixed = np.flatnonzero(~known), np.flatnonzero(known)
    if len(free):
        rows = operator[free]
        values[free] = splu(sparse.csc_array(rows[:, free])).solve(-(rows[:, fixed] @ values[fixed]))
    return values.reshape(image.shape)


def run_python(code, *arguments, **environment):
    """Run code in a fresh interpreter, and return what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def command(name, *arguments, stdin=b"", **keywords):
    """Run one of the installed commands."""
    program = Path(sysconfig.get_path("scripts"), name)
    return subprocess.run([program, *map(str, arguments)], input=stdin, capture_output=True, **keywords)
