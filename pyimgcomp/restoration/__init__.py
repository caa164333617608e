"""Filling in missing samples, and finding and undoing damage."""

from pyimgcomp.restoration._diagnosis import Diagnosis, diagnose
from pyimgcomp.restoration._filters import adaptive_median
from pyimgcomp.restoration._inpainting import inpaint
from pyimgcomp.restoration._repair import Repair, repair, restore

__all__ = ["Diagnosis", "Repair", "adaptive_median", "diagnose", "inpaint", "repair", "restore"]
