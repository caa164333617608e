import json
import math

import numpy as np
import pytest
import tifffile

import pyimgcomp
from pyimgcomp.analysis import difference, ssimulacra2
from tests.support import command, picture, psnr


def diff(folder, *names):
    done = command("pyimgcomp", "diff", *names, "--json", cwd=folder)
    return json.loads(done.stdout or "null"), done.stderr.decode()


def test_the_second_is_scored_against_the_first(tmp_path):
    pair = picture(50, 60), picture(50, 60) & 0xF0
    for name, image in zip(("a.png", "b.png"), pair, strict=True):
        pyimgcomp.imwrite(tmp_path / name, image)
    assert diff(tmp_path, "a.png", "b.png")[0]["ssimulacra2"] == ssimulacra2(*pair)


def test_every_page_counts(tmp_path):
    pages = np.stack([picture(20, 30, 1, seed=seed) for seed in range(5)])
    changed = pages.copy()
    changed[4, 3, 3] ^= 4
    for name, stack in {"a": pages, "b": changed, "short": pages[:2], "first": pages[0]}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", stack, photometric="minisblack")
    found, _ = diff(tmp_path, "a.tif", "b.tif")
    assert (found["changed_samples"], found["psnr"]) == (1, pytest.approx(psnr(pages, changed)))
    assert "5 pages, and 2" in diff(tmp_path, "a.tif", "short.tif")[1]
    found, warning = diff(tmp_path, "b.tif", "first.tif")
    assert found["ssimulacra2"] == 100 and "only the first" in warning


def test_floats_are_measured_against_their_range(tmp_path):
    field = np.array([[-20, 80], [np.nan, np.inf]], np.float32)
    np.save(tmp_path / "a.npy", field)
    np.save(tmp_path / "b.npy", field + np.float32([[2, 0], [0, 0]]))
    expected = {"psnr": 40, "rmse": 1, "max_error": 2, "changed_samples": 1, "peak": 100}
    assert diff(tmp_path, "a.npy", "b.npy") == (expected, "")


def test_nan_is_infinitely_far_from_a_number():
    assert difference([[np.nan, 1]], [[0.0, 1]]) == (-math.inf, math.inf, math.inf, 1)
