"""How hard the encoder looks at each effort."""

from typing import Any, NamedTuple

from pyimgcomp.codecs._blocks.settings import EFFORTS, Effort


class MotionEffort(NamedTuple):
    """rdo.pxd explains the fields."""

    stills: int = 4
    merges: int = 5
    reach: int = 5
    refinements: int = 1
    refines_pairs: bool = True
    motions: int = 1
    quantizes: bool = True
    smallest_chroma: int = 3
    least_changed: float = 0.5
    least_to_search: float = 20
    least_to_split: float = 20
    thrift: float = 0
    least_to_reach: float = 0.5
    intra_margin: float = 1.3

    def roughly(self, **fields: Any) -> "MotionEffort":
        return self._replace(quantizes=False, refines_pairs=False, least_to_reach=2, **fields)


class Sensitivity(NamedTuple):
    """changes.pxd explains the fields."""

    least_cost: float = 20
    floor_share: float = 0.2
    least_shift: float = 20


class VideoEffort(NamedTuple):
    first_background: Effort
    filter_thoroughness: int  # for that background
    background_frames: int  # that are averaged
    blocks: Effort
    motion: MotionEffort
    sensitivity: Sensitivity = Sensitivity()


_THOROUGH = MotionEffort()
_USUAL = _THOROUGH.roughly(
    merges=2, smallest_chroma=4, least_changed=0.7, least_to_search=50, least_to_split=70, thrift=0.045
)
_QUICK = _USUAL._replace(
    stills=2,
    merges=1,
    reach=0,
    smallest_chroma=5,
    least_changed=0.8,
    least_to_search=70,
    least_to_split=100,
    thrift=0.06,
    intra_margin=1.2,
)
_BEST = _THOROUGH._replace(
    refinements=2,
    motions=2,
    smallest_chroma=2,
    least_changed=0.2,
    least_to_search=10,
    least_to_split=10,
    least_to_reach=0.3,
    intra_margin=1.5,
)
_FEW_ANGLES, _QUARTERS = Effort(3, 0, 32, 1, 0, 1.02), Effort(3, 0, 16, 1, 0, 1.02)
_DULL = Sensitivity(30, 0.25, 30)

VIDEO_EFFORTS = {
    1: VideoEffort(EFFORTS[1], 0, 12, _FEW_ANGLES, _QUICK._replace(refinements=0), _DULL),
    2: VideoEffort(EFFORTS[2], 0, 16, _FEW_ANGLES, _QUICK._replace(stills=4, merges=2), _DULL),
    3: VideoEffort(EFFORTS[2], 1, 20, _FEW_ANGLES, _USUAL),
    4: VideoEffort(EFFORTS[2], 1, 24, _QUARTERS, _USUAL._replace(intra_margin=1.2)),
    5: VideoEffort(EFFORTS[3], 2, 24, _QUARTERS, _USUAL),
    6: VideoEffort(EFFORTS[4], 2, 40, Effort(3, 1, 16, 1, 0, 1.02), _THOROUGH.roughly(merges=3, thrift=0.03)),
    7: VideoEffort(EFFORTS[5], 2, 40, Effort(2, 1, 16, 1, 1, 1.04), _THOROUGH),
    8: VideoEffort(EFFORTS[7], 2, 64, Effort(2, 1, 8, 2, 1, 1.08), _BEST),
    9: VideoEffort(EFFORTS[9], 2, 64, Effort(2, 2, 8, 2, 2, 1.15), _BEST._replace(motions=3)),
}
