"""Measures of quality."""

from pyimgcomp.analysis._bdrate import bd_rate
from pyimgcomp.analysis._metrics import Difference, difference, psnr
from pyimgcomp.analysis._ssim import ssim

__all__ = ["Difference", "bd_rate", "difference", "psnr", "ssim"]
