"""Decoding a segment's payloads, and what its encoder has in common with that."""

from pyimgcomp._native.blocks.deblock import deblock
from pyimgcomp._native.blocks.inter.pictures import Picture, PictureDecoder
from pyimgcomp.codecs._blocks import filters
from pyimgcomp.codecs._blocks.filters import STRENGTHS, Filters
from pyimgcomp.core.errors import FormatError
from pyimgcomp.core.fields import Cursor
from pyimgcomp.video._frames import Planes
from pyimgcomp.video._headers import CONTEXTS, Headers, Parameters, step_at
from pyimgcomp.video._priors import starting_states
from pyimgcomp.video._references import References, Shape


class Segment:
    def __init__(self, shape: Shape, parameters: Parameters, threads: int) -> None:
        self.references, self.parameters, self.threads = References(shape), parameters, threads
        self.most_tiles = parameters.columns * parameters.rows

    def planes(self) -> Planes:
        """The frame of the last payload, in arrays that the caller may keep."""
        return self.references.shown.byte_planes(self.threads)

    def deblock(self, picture: Picture, tiles: int) -> None:
        """A picture with few tiles has too little in it to share among many threads."""
        deblock(picture, 0, STRENGTHS[self.parameters.luma_strength], min(self.threads, tiles))
        if self.references.shape.colour:
            deblock(picture, 1, STRENGTHS[self.parameters.chroma_strength], min(self.threads, tiles))


class SegmentDecoder(Segment):
    def __init__(self, shape: Shape, parameters: bytes, threads: int) -> None:
        super().__init__(shape, Parameters.parse(parameters, shape), threads)
        blank = self.references.new_picture()
        self._coder = PictureDecoder(blank, self.most_tiles, starting_states(), CONTEXTS, threads)
        self._headers = Headers(self._coder, shape, self.parameters)

    def decode(self, payload: bytes) -> None:
        """A payload holds the pictures that its frame still lacks, which may be none."""
        if self.references.gap != 0:
            cursor = Cursor(payload)
            streams = cursor.number("number of streams", 1, self.most_tiles) if self.most_tiles > 1 else 1
            self._coder.open_packet(cursor.rest(), streams)
            may_be_background = True
            while self.references.gap != 0:
                self._decode_picture(streams, may_be_background)
                may_be_background = False
            self._coder.close_packet()
        elif payload:
            raise FormatError("a frame that is already decoded has a payload")
        self.references.show()

    def _decode_picture(self, streams: int, may_be_background: bool) -> None:
        header = self._headers.code(self.references.gap)
        tiles = self._headers.tiles(header)
        if len(tiles) > streams:
            raise FormatError("a picture has more tiles than its payload has streams")
        if header.ahead is None and not may_be_background:
            raise FormatError("a background is not the first picture of its payload")
        is_frame = header.ahead is not None
        plan = self.references.start_frame(header.ahead or 0) if is_frame else self.references.start_background()
        plan.picture.set_quantizer(step_at(header.step_index))
        self._coder.decode(*plan, tiles)
        if plan.references:
            self.deblock(plan.picture, len(tiles))
        else:
            fitted = Filters.parse(Cursor(self._headers.code_table()), len(plan.picture.planes))
            filters.apply(plan.picture, fitted, self.threads)
