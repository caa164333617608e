"""Measures of quality."""

from pyimgcomp.analysis._metrics import Difference, difference, psnr

__all__ = ["Difference", "difference", "psnr"]
