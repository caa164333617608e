"""Filling in missing samples, and finding and undoing damage."""

from pyimgcomp.restoration._damage import Diagnosis
from pyimgcomp.restoration._diagnosis import diagnose
from pyimgcomp.restoration._filters import adaptive_median
from pyimgcomp.restoration._inpainting import inpaint
from pyimgcomp.restoration._masks import drawn_mask
from pyimgcomp.restoration._repair import Repair, repair, restore
from pyimgcomp.restoration.denoising import denoise

__all__ = [
    "Diagnosis",
    "Repair",
    "adaptive_median",
    "denoise",
    "diagnose",
    "drawn_mask",
    "inpaint",
    "repair",
    "restore",
]
