import math
import shutil
from functools import partial

import numpy as np
import pytest

from benchmarks import cache, datasets, harness, rates, report, scores
from benchmarks.report import Figure
from tests.support import picture


@pytest.fixture(autouse=True)
def empty_caches(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(cache, "_store_of_this_build", lambda: tmp_path / "ours.sqlite")


def test_a_result_is_found_once_for_each_key():
    results = iter([b"file", 1.5, np.int64(7), math.inf])
    image = np.zeros((40, 50), np.uint8)
    changed = image.copy()
    changed[20, 25] = 1
    keys = [(image, 1), (image, 2), (changed, 1), (image.T, 1)]
    found = [cache.remembered(partial(next, results), *key) for key in keys * 2]
    assert found == [b"file", 1.5, 7, math.inf] * 2


def test_a_race_takes_turns_and_counts_threads(monkeypatch):
    log = []
    monkeypatch.setattr(harness.time, "perf_counter", lambda: sum(log))
    pair = (lambda threads: log.append(6 / threads)), (lambda: log.append(12))
    figure = harness.race("Encode", [pair], "JPEG", peer_threads=1, at_least=5, repeats=2)
    assert log == [12, 3, 6] * 2
    assert (
        figure.row() == "| Encode | 4× as fast as JPEG (3 s each; 2× on one thread; best of 2) | 2 : 1 | ≥ 5 | MISSED |"
    )
    figure = harness.race("Encode", [pair], "AVIF", peer_threads=2, at_most=1)
    assert figure.row() == "| Encode | 0.25× AVIF (3 s each) | 2 : 2 | ≤ 1 | met |"


def test_a_suite_replaces_its_own_table_and_nothing_else():
    def write(page, suite, value):
        return report.with_table(page, suite, [Figure(suite, value)], f"Measured on {value}.")

    def page(first, second):
        return write(write("# Title\n", "a.b", first) + "\nA remark.\n", "a", second)

    assert write(page(1, 2), "a.b", 3) == page(3, 2)
    assert write(page(1, 2), "a", 3) == page(1, 3)


def test_what_was_not_measured_misses_its_target():
    assert Figure("", math.nan, at_most=1).missed


@pytest.mark.parametrize("metric", [scores.PSNR, scores.SSIMULACRA2, scores.BUTTERAUGLI], ids=lambda m: m.label)
def test_files_twice_the_size_have_a_bd_rate_of_100(monkeypatch, metric):
    if metric is scores.BUTTERAUGLI and not shutil.which("butteraugli_main"):
        pytest.skip("needs libjxl-devtools")
    monkeypatch.setattr(datasets, "named", lambda folder: {"one": picture(64, 64)})
    plain = rates.ours("dct", "factor", (2, 0.5, 0.1))
    twice = rates.Coder(
        "twice", plain.settings, lambda *job: 2 * plain.file(*job), lambda d, i: plain.decode(d[: len(d) // 2], i)
    )
    assert rates.bd_figure("set", twice, plain, metric).value == pytest.approx(100)
