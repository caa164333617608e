"""Measures of quality, and codecs compared by them."""

from pyimgcomp.analysis._bdrate import bd_rate
from pyimgcomp.analysis._compare import compare
from pyimgcomp.analysis._comparison import Comparison
from pyimgcomp.analysis._metrics import Difference, difference, psnr
from pyimgcomp.analysis._ssim import ssim
from pyimgcomp.analysis._ssimulacra2 import ssimulacra2

__all__ = ["Comparison", "Difference", "bd_rate", "compare", "difference", "psnr", "ssim", "ssimulacra2"]
