"""Measuring noise, and removing it."""

from pyimgcomp.restoration.denoising._denoise import denoise
from pyimgcomp.restoration.denoising._measuring import measure_noise
from pyimgcomp.restoration.denoising._profile import NoiseProfile

__all__ = ["NoiseProfile", "denoise", "measure_noise"]
