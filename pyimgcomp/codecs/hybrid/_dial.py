"""From a quality or a target to a step."""

import math

from pyimgcomp.codecs._blocks.settings import MAX_STEP, quality_for, step_for
from pyimgcomp.codecs._embedded import encode_exactly
from pyimgcomp.codecs.hybrid._content import has_few_colours
from pyimgcomp.codecs.hybrid._encoder import Decisions, Encoder
from pyimgcomp.codecs.hybrid._header import LOSSLESS
from pyimgcomp.core.arrays import Pixels, bit_depth
from pyimgcomp.core.container import Payload
from pyimgcomp.core.fields import varint
from pyimgcomp.core.rate import Dial, squared_error

# The dial's steps are even in the logarithm of the quantiser's, down from MAX_STEP.
_OCTAVES, _STEPS_AN_OCTAVE = 11, 512
# Decisions made at one step serve for another that is within this ratio.
_REPLAY_RATIO = 1.25


class QualityDial(Dial):
    finest = _OCTAVES * _STEPS_AN_OCTAVE

    def __init__(self, encoder: Encoder, effort: int) -> None:
        self.encoder, self.effort = encoder, effort
        self._payloads: dict[int, Payload] = {}
        self._errors: dict[int, int] = {}
        self._decisions: Decisions | None = None
        self._latest: tuple[int, Pixels] | None = None

    def payload(self, step: int) -> Payload:
        if step not in self._payloads:
            self._code(step)
        return self._payloads[step]

    def squared_error(self, step: int) -> float:
        self.payload(step)
        return self._errors[step]

    def decoded(self, step: int) -> Pixels | None:
        self.payload(step)
        return self.encoder.with_alpha(self._latest[1]) if self._latest and self._latest[0] == step else None

    def exact_payload(self) -> Payload | None:
        """Sixteen bits always have one, as the planes hold only twelve."""
        image = self.encoder.image
        return exact_payload(self.encoder) if bit_depth(image) > 8 or has_few_colours(image) else None

    def draft(self) -> Dial | None:
        return QualityDial(self.encoder, 1) if self.effort > 2 else None

    def _code(self, dialled: int) -> None:
        step, kept = MAX_STEP * math.pow(2, -dialled / _STEPS_AN_OCTAVE), self._decisions
        if kept and not 1 / _REPLAY_RATIO <= step / kept.step <= _REPLAY_RATIO:
            kept = None
        self._latest = None  # frees its memory first
        coded = self.encoder.code(step, min(max(quality_for(step), 0), 100), self.effort, decisions=kept, keep=True)
        colours = self.encoder.colours_of(coded)
        self._payloads[dialled], self._errors[dialled] = coded.payload, squared_error(self.encoder.colours, colours)
        self._decisions, self._latest = coded.decisions, (dialled, colours)


def exact_payload(encoder: Encoder) -> Payload:
    return Payload(varint(LOSSLESS) + encode_exactly(encoder.image, encoder.threads))


def at_quality(encoder: Encoder, quality: float, effort: int) -> Payload:
    """Or losslessly, where that is smaller."""
    lossy = encoder.code(step_for(quality), quality, effort).payload
    return min(exact_payload(encoder), lossy, key=lambda each: each.size) if has_few_colours(encoder.image) else lossy
