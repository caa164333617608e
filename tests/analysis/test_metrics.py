import bjontegaard
import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import pyimgcomp
from pyimgcomp.analysis import bd_rate, psnr, ssim
from tests.support import picture


def pair(shape, dtype):
    image = picture(*shape, dtype)
    noise = np.random.default_rng(1).normal(0, np.iinfo(dtype).max / 30, image.shape)
    return image, (image + noise).clip(0, np.iinfo(dtype).max).astype(dtype)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(7, 7, 1), (8, 31, 3), (150, 500, 3), (300, 260, 1)], ids=str)
def test_against_scikit_image(shape, dtype):
    a, b = pair(shape, dtype)
    assert psnr(a, b) == pytest.approx(peak_signal_noise_ratio(a, b), abs=1e-9)
    expected = structural_similarity(a, b, channel_axis=2 if a.ndim == 3 else None, data_range=np.iinfo(dtype).max)
    assert ssim(a, b) == pytest.approx(expected, abs=1e-9)


def test_ssim_of_floats_and_extremes():
    a, b = (image / 255 for image in pair((20, 20, 1), np.uint8))
    assert ssim(a, b) == pytest.approx(structural_similarity(a, b, data_range=1), abs=1e-9)
    white = np.full((9, 9), 255, np.uint8)
    assert ssim(white, white) == pytest.approx(1)
    assert ssim(white, white * 0) == pytest.approx(structural_similarity(white, white * 0))
    with pytest.raises(pyimgcomp.ArrayError, match="7x7"):
        ssim(white[:6], white[:6])


@pytest.mark.parametrize("seed", range(8))
def test_bd_rate_against_bjontegaard(seed):
    rng = np.random.default_rng(seed)
    curves = [(rng.uniform(1.2, 2, n).cumprod(), 27 + rng.uniform(1, 4, n).cumsum()) for n in (4 + seed % 3, 6)]
    expected = bjontegaard.bd_rate(*curves[0], *curves[1], "pchip", require_matching_points=False, min_overlap=0)
    assert bd_rate(*(zip(*curve, strict=True) for curve in curves), None) == pytest.approx(expected, abs=1e-8)
