"""PDE1 against files written by the original program."""

import csv
import hashlib
import re

import numpy as np
import pytest

import pyimgcomp
from tests.support import CONFORMANCE, DATA, load, needs_data, sample

FILES = sorted((CONFORMANCE / "pde").glob("*.pde"))
DECODED = sorted((CONFORMANCE / "pde").glob("*.original-*.png"))
EXPECTED = list(csv.DictReader((DATA / "pde/expected.csv").read_text().splitlines())) if DATA else []


def test_the_files_are_there():
    assert (len(FILES), len(DECODED)) == (23, 11)
    assert len(EXPECTED) == (86 if DATA else 0)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_same_bytes(path, threads):
    name, sigma, threshold, levels = re.fullmatch(r"(.*)_s(.*)_t(.*)_q(.*)", path.stem).groups()
    options = {"sigma": float(sigma), "threshold": float(threshold), "levels": int(levels)}
    assert pyimgcomp.encode(sample(name), "pde", threads=threads, **options) == path.read_bytes()
    assert pyimgcomp.info(path.read_bytes()).options == options


@pytest.mark.parametrize("path", DECODED, ids=lambda path: path.stem)
def test_original_solver_gives_the_same_pixels(path):
    stem, levels = path.stem.split(".original-l")
    data = path.with_name(f"{stem}.pde").read_bytes()
    decoded = pyimgcomp.decode(data, solver="original", multigrid_levels=int(levels))
    np.testing.assert_array_equal(decoded, load(path, "RGB"))


@needs_data
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['image']}-{row['sigma']}")
def test_same_hash_on_the_large_sets(row):
    options = {
        "sigma": float(row["sigma"]),
        "threshold": float(row["threshold"]),
        "levels": int(row["levels"]),
    }
    image = load(DATA / row["image"], "RGB")
    for threads in (1, 2):
        data = pyimgcomp.encode(image, "pde", threads=threads, **options)
        assert (len(data), hashlib.sha256(data).hexdigest()) == (int(row["bytes"]), row["sha256"])


@needs_data
@pytest.mark.parametrize("threads", [1, 2])
def test_the_authors_own_file(threads):
    data = pyimgcomp.encode(load(DATA / "pde/input.png", "RGB"), "pde", threshold=18, levels=32, threads=threads)
    assert data == (DATA / "pde/input_s0.5_t18_q32.pde").read_bytes()
