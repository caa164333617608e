"""PDE2: true edges, a few optimised values, and diffusion for the rest. See docs/formats/pde2.md."""

from pyimgcomp.codecs.pde2._codec import _decode as _decode
from pyimgcomp.codecs.pde2._codec import _describe as _describe
from pyimgcomp.codecs.pde2._codec import _Dial as _Dial
from pyimgcomp.codecs.pde2._codec import _encode as _encode
from pyimgcomp.codecs.pde2._codec import _illustrate as _illustrate
from pyimgcomp.codecs.pde2._optimize import optimize_mask, optimize_values

__all__ = ["optimize_mask", "optimize_values"]
