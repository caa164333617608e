"""From a quality or a target to a step."""

from pyimgcomp.codecs._blocks.settings import MAX_STEP
from pyimgcomp.codecs._embedded import encode_exactly
from pyimgcomp.codecs.hybrid._content import has_few_colours
from pyimgcomp.codecs.hybrid._encoder import Coded, Decisions, Encoder
from pyimgcomp.codecs.hybrid._header import LOSSLESS
from pyimgcomp.codecs.hybrid._quality import corrected
from pyimgcomp.core.arrays import Pixels, bit_depth
from pyimgcomp.core.container import Payload
from pyimgcomp.core.elementary import power
from pyimgcomp.core.fields import varint
from pyimgcomp.core.perceptual import Reference
from pyimgcomp.core.rate import Dial, Draft, squared_error

# The dial's steps are even in the logarithm of the quantiser's, down from MAX_STEP.
_OCTAVES, _STEPS_AN_OCTAVE = 11, 512
# Decisions made at one step serve for another that is within this ratio.
_REPLAY_RATIO = 1.35
# In a small picture, one tree may leave a gap around the target.
_MOST_REPLAYS = 6
# A result's score is checked where the metric holds, and while the memory that it takes does not matter.
_LEAST_CHECKED_EFFORT, _LEAST_CHECKED_SIDE, _MOST_CHECKED_PIXELS = 3, 256, 1 << 22


class QualityDial(Dial):
    finest = _OCTAVES * _STEPS_AN_OCTAVE

    def __init__(self, encoder: Encoder, effort: int) -> None:
        self.encoder, self.effort = encoder, effort
        self._payloads: dict[int, Payload] = {}
        self._errors: dict[int, int] = {}
        self._decisions: Decisions | None = None
        self._replays = 0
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

    def draft(self) -> Draft | None:
        return Draft(QualityDial(self.encoder, 1), _STEPS_AN_OCTAVE) if self.effort > 2 else None

    def _code(self, dialled: int) -> None:
        step, kept = MAX_STEP * power(2, -dialled / _STEPS_AN_OCTAVE), self._decisions
        # The ends give what is told as the nearest that can be reached, so they must not depend on the way there.
        is_end, is_stuck = dialled in (0, self.finest), self._replays == _MOST_REPLAYS
        if kept and (is_end or is_stuck or not 1 / _REPLAY_RATIO <= step / kept.step <= _REPLAY_RATIO):
            kept = None
        self._replays = self._replays + 1 if kept else 0
        self._latest = None  # frees its memory first
        coded = self.encoder.code(step, self.encoder.scale.quality_at(step), self.effort, decisions=kept, keep=True)
        colours = self.encoder.colours_of(coded)
        self._payloads[dialled], self._errors[dialled] = coded.payload, squared_error(self.encoder.colours, colours)
        self._decisions, self._latest = coded.decisions, (dialled, colours)


def exact_payload(encoder: Encoder) -> Payload:
    return Payload(varint(LOSSLESS) + encode_exactly(encoder.image, encoder.threads))


def at_quality(encoder: Encoder, quality: float, effort: int) -> Payload:
    """Or losslessly, where that is smaller."""
    lossy = _lossy_at_quality(encoder, quality, effort).payload
    return min(exact_payload(encoder), lossy, key=lambda each: each.size) if has_few_colours(encoder.image) else lossy


def _lossy_at_quality(encoder: Encoder, quality: float, effort: int) -> Coded:
    step, sides = encoder.scale.step_at(quality), (encoder.width, encoder.height)
    checked = encoder.perception.knots and effort >= _LEAST_CHECKED_EFFORT and encoder.levels == (0, 255)
    if not checked or min(sides) < _LEAST_CHECKED_SIDE or sides[0] * sides[1] > _MOST_CHECKED_PIXELS:
        return encoder.code(step, quality, effort)
    coded = encoder.code(step, quality, effort, keep=True)
    score = Reference(encoder.colours, encoder.threads).score(encoder.colours_of(coded))
    better = corrected(step, quality, score)
    return coded if better == step else encoder.code(better, quality, effort, decisions=coded.decisions)
