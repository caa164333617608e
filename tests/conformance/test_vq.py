"""Vector quantisation against the original `train` and `test` programs."""

import csv
import hashlib
import shutil
from functools import cache

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.analysis import psnr
from pyimgcomp.codecs import vq
from tests.support import CONFORMANCE, DATA, command, needs_data

ORIGINAL = CONFORMANCE / "vq"
EXPECTED = list(csv.DictReader((DATA / "vq/expected.csv").read_text().splitlines())) if DATA else []


@cache
def large_books():
    return {book.vectors.shape: book for book in vq.read_codebooks(DATA / "vq/codebook.txt")}


def test_same_files_and_log(tmp_path):
    shutil.copytree(ORIGINAL / "test", tmp_path / "test")
    done = command("pyimgcomp", "vq", "test", ORIGINAL / "codebook.txt", "test", "out", "log.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "log.csv").read_bytes() == (ORIGINAL / "log.csv").read_bytes()
    ours = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    theirs = {path.name: path.read_bytes().replace(b"\n1\n", b"\n255\n", 1) for path in (ORIGINAL / "out").iterdir()}
    assert ours == theirs


def test_the_originals_wrong_maxval_reads_with_a_warning():
    book = vq.read_codebooks(ORIGINAL / "codebook.txt")[0]
    with pytest.warns(pyimgcomp.FormatWarning, match="maxval is 1"):
        theirs = pyimgcomp.imread(ORIGINAL / "out/cat_K100_W1_H1.pgm")
    np.testing.assert_array_equal(book.quantize(pyimgcomp.imread(ORIGINAL / "test/cat.pgm")), theirs)


@pytest.mark.parametrize("folder", [CONFORMANCE, pytest.param(DATA, marks=needs_data)], ids=["small", "large"])
def test_rewriting_changes_no_byte(folder, tmp_path):
    vq.write_codebooks(tmp_path / "copy.txt", vq.read_codebooks(folder / "vq/codebook.txt"))
    assert (tmp_path / "copy.txt").read_bytes() == (folder / "vq/codebook.txt").read_bytes()
    assert len(EXPECTED) == (224 if DATA else 0)


@needs_data
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: "-".join(list(row.values())[:4]))
def test_same_results_on_the_large_set(row):
    book = large_books()[int(row["K"]), int(row["height"]), int(row["width"])]
    image = pyimgcomp.imread(DATA / "vq/test" / f"{row['image']}.pgm")
    result = book.quantize(image)
    assert hashlib.sha256(result).hexdigest() == row["sha256_of_pixels"]
    assert (f"{min(psnr(image, result), 100):.6f}", f"{book.rate:.6f}") == (row["psnr"], row["rate"])
