import io
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from skimage import data
from ssimulacra2 import compute_ssimulacra2

import pyimgcomp
from pyimgcomp.analysis import ssimulacra2
from pyimgcomp.core import perceptual
from tests.support import picture


def saved(pixels, format="PNG", **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), format, **options)
    return file


def through_jpeg(pixels, quality):
    return np.array(Image.open(saved(pixels, "JPEG", quality=quality)))


def oracle(a, b):
    return compute_ssimulacra2(saved(a, compress_level=0), saved(b, compress_level=0))


@pytest.mark.parametrize("quality", [10, 40, 80, 99])
def test_a_photograph_against_pypi(quality):
    original = data.chelsea()
    decoded = through_jpeg(original, quality)
    assert ssimulacra2(original, decoded) == pytest.approx(oracle(original, decoded), abs=0.02)


@pytest.mark.parametrize("seed", range(24))
def test_any_size_against_pypi(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.permutation([rng.integers(8, 16 << seed % 5), rng.integers(8, 300)])
    original = picture(height, width, rng.choice([1, 3]), seed=seed)
    decoded = through_jpeg(original, int(rng.integers(20, 95)))
    assert ssimulacra2(original, decoded) == pytest.approx(oracle(original, decoded), abs=0.05)


def test_strips_threads_and_what_is_kept_change_nothing(monkeypatch):
    original = picture(643, 259)
    decoded = through_jpeg(original, 50)
    whole = ssimulacra2(original, decoded)
    monkeypatch.setattr(perceptual, "_STRIP_PIXELS", 1)
    monkeypatch.setattr(perceptual, "_KEPT_PIXELS", 80_000)
    references = [perceptual.Reference(original, threads) for threads in (1, 2, 5)]
    assert [reference.score(original) for reference in references] == [100] * 3
    (in_strips,) = {reference.score(decoded) for reference in references}
    assert in_strips == pytest.approx(whole, abs=1e-4)


def test_the_very_same_value_on_every_machine():
    y, x, channel = np.indices((241, 263, 3))
    original = ((x * x + 3 * y * (channel + 1) + x * y // 7) // 64 % 256).astype(np.uint8)
    assert ssimulacra2(original, original & 0xFC) == 90.8086556943542


def test_every_form_of_a_picture_scores_alike():
    grey = picture(60, 70, 1)
    pair = grey, through_jpeg(grey, 40)
    forms = [
        lambda p: np.dstack([p] * 3),
        lambda p: np.dstack([p, np.full_like(p, 255)]),
        lambda p: (p * np.uint16(257)).astype(">u2"),
        lambda p: p / 255,
        np.asfortranarray,
        Image.fromarray,
    ]
    for form in forms:
        assert ssimulacra2(*map(form, pair)) == ssimulacra2(pair[0], form(pair[1])) == ssimulacra2(*pair)
    bits = [p > 128 for p in pair]
    assert ssimulacra2(*bits) == ssimulacra2(*(p * np.uint8(255) for p in bits)) < 100


def test_alpha_is_seen_on_the_worse_background():
    original = picture(90, 80, 4)
    original[:30, :, 3] = 0
    decoded = original & 0xF0
    flattened = [
        [(p[..., :3] / 255 - grey) * (p[..., 3:] / 255) + grey for p in (original, decoded)] for grey in (0.1, 0.9)
    ]
    assert ssimulacra2(original, decoded) == pytest.approx(min(ssimulacra2(*pair) for pair in flattened), abs=0.01)
    hidden = original.copy()
    hidden[:30, :, :3] = 7
    assert ssimulacra2(original, hidden) == 100


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (7, 300), (300, 1)], ids=str)
def test_a_tiny_picture_scores_less_as_it_strays(shape):
    original = picture(*shape) // 2
    scores = [ssimulacra2(original, original + error) for error in (0, 2, 20, 120)]
    assert 100 == scores[0] > scores[1] > scores[2] > scores[3] < 30


def test_memory_does_not_follow_the_picture():
    original = np.tile(picture(250, 250), (12, 16, 1))
    tracemalloc.start()
    ssimulacra2(original, original)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_what_is_refused():
    image = picture(20, 30)
    for other, cause in [(image[:-1], "30x20, and 30x19"), (image * 1.0, "from 0 to 1"), (image.astype(int), "int64")]:
        with pytest.raises(pyimgcomp.ArrayError, match=cause):
            ssimulacra2(image, other)
