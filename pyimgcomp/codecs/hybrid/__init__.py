"""The default codec: a tree of blocks, each predicted from its border and corrected by a transform.

See docs/formats/hybrid.md.
"""

from pyimgcomp.codecs.hybrid._decoder import decode as _decode  # noqa: F401
from pyimgcomp.codecs.hybrid._decoder import describe as _describe  # noqa: F401
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.container import Payload
from pyimgcomp.core.rate import Dial

__all__: list[str] = []


# The encoder is imported late, so that a program that only decodes never loads it.


def _Dial(image: Pixels, *, effort: int, tune: str | None, threads: int, **_: object) -> Dial:
    from pyimgcomp.codecs.hybrid._dial import QualityDial
    from pyimgcomp.codecs.hybrid._encoder import Encoder

    return QualityDial(Encoder(image, tune != "psnr", threads), effort)


def _encode(image: Pixels, *, quality: float, effort: int, tune: str | None, threads: int) -> Payload:
    from pyimgcomp.codecs.hybrid._dial import at_quality
    from pyimgcomp.codecs.hybrid._encoder import Encoder

    return at_quality(Encoder(image, tune != "psnr", threads), quality, effort)
