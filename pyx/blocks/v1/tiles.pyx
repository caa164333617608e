"""Decoding a tile of version 1: all of its luma, superblock by superblock, and then all of its chroma."""

from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memset

from pyimgcomp._native.blocks.canvas cimport Canvas, attach_layers, extend_edges
from pyimgcomp._native.blocks.derivation cimport find_borders, predict
from pyimgcomp._native.blocks.intra cimport Border
from pyimgcomp._native.blocks.layers cimport (
    AREA, FROM_LUMA, LEAF, LOG2_SUPERBLOCK, MOTION, PALETTE, QUARTERS, SUPERBLOCK, Block, CodingUnit, Layer, Neighbours,
    Recent, child_of, mark_done, neighbours_of, offset_of,
)
from pyimgcomp._native.blocks.residual cimport Levels, group_of, reconstruct
from pyimgcomp._native.blocks.tables cimport view_of
from pyimgcomp._native.blocks.v1.models cimport Models, models_of
from pyimgcomp._native.blocks.v1.residual cimport LAST_NEAR_BOUND, read_levels
from pyimgcomp._native.blocks.v1.syntax cimport read_indices, read_prediction, read_residual_header, read_split
from pyimgcomp._native.entropy.rangecoder cimport Reader, Readers, has_failed
from pyimgcomp._native.runtime.workers cimport ceil_div, check_interrupt


cdef uint8_t[LAST_NEAR_BOUND + 1] NEAR_CLASS
NEAR_CLASS = [
    sum([total >= bound for bound in (1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 46, 70, LAST_NEAR_BOUND)])
    for total in range(LAST_NEAR_BOUND + 1)
]


cdef void read_leaf(Reader* reader, const Layer* layer, Block block) noexcept nogil:
    cdef Border[3] borders
    cdef int16_t[2 * AREA] prediction
    cdef Levels[2] levels
    cdef Neighbours near = neighbours_of(layer, block)
    cdef CodingUnit cu
    cdef int plane
    memset(&cu, 0, sizeof(CodingUnit))
    cu.block, levels[0].count, levels[1].count = block, 0, 0
    read_prediction(reader, layer, &near, &cu)
    if cu.kind != MOTION:
        find_borders(layer, block, cu.kind == FROM_LUMA, borders)
    if cu.kind == PALETTE:
        read_indices(reader, layer, &cu, borders, prediction)
    else:
        predict(layer, &cu, borders, prediction)
    read_residual_header(reader, layer, &near, &cu)
    for plane in range(layer.planes):
        if cu.coded >> plane & 1:
            read_levels(
                reader, models_of(layer), NEAR_CLASS, block, group_of(plane, cu.transform), levels + plane,
                <Levels*>levels if plane else NULL,
            )
        reconstruct(
            layer, plane, &cu, levels + plane, prediction + plane * AREA,
            layer.samples[plane] + offset_of(layer, block), layer.pitch,
        )
    mark_done(layer, &cu)


cdef void read_tree(Reader* reader, const Layer* layer, Block block) noexcept nogil:
    if block.x >= layer.right or block.y >= layer.bottom:
        return
    cdef int split = read_split(reader, layer, block), i
    if split == LEAF:
        read_leaf(reader, layer, block)
    for i in range(0 if split == LEAF else 4 if split == QUARTERS else 2):
        read_tree(reader, layer, child_of(block, split, i))


cdef inline Block superblock(const Layer* layer, int number) noexcept nogil:
    cdef int columns = ceil_div(layer.right - layer.left, SUPERBLOCK)
    cdef int x = layer.left + SUPERBLOCK * (number % columns), y = layer.top + SUPERBLOCK * (number // columns)
    return Block(x, y, LOG2_SUPERBLOCK, LOG2_SUPERBLOCK, 0, 0)


cdef class State:
    """The luma's and the chroma's models, all zeros until their tables are filled, and what they saw last."""

    cdef Models[2] models
    cdef Recent[2] recent

    def tables(self, bint chroma):
        cdef Models* models = self.models + chroma
        return {
            "split": view_of(models.split, sizeof(models.split)),
            "quarters": view_of(models.quarters, sizeof(models.quarters)),
            "columns": view_of(models.columns, sizeof(models.columns)),
            "motion": view_of(models.motion, sizeof(models.motion)),
            "palette": view_of(models.palette, sizeof(models.palette)),
            "from_luma": view_of(models.from_luma, sizeof(models.from_luma)),
            "planar": view_of(models.planar, sizeof(models.planar)),
            "most_probable": view_of(models.most_probable, sizeof(models.most_probable)),
            "remaining_mode": view_of(models.remaining_mode, sizeof(models.remaining_mode)),
            "from_luma_mode": view_of(models.from_luma_mode, sizeof(models.from_luma_mode)),
            "slope": view_of(models.slope, sizeof(models.slope)),
            "slope_sign": view_of(models.slope_sign, sizeof(models.slope_sign)),
            "candidate": view_of(models.candidate, sizeof(models.candidate)),
            "reference": view_of(models.reference, sizeof(models.reference)),
            "vector": view_of(models.vector, sizeof(models.vector)),
            "vector_sign": view_of(models.vector_sign, sizeof(models.vector_sign)),
            "colours": view_of(models.colours, sizeof(models.colours)),
            "recent": view_of(models.recent, sizeof(models.recent)),
            "index": view_of(models.index, sizeof(models.index)),
            "coded": view_of(models.coded, sizeof(models.coded)),
            "identity": view_of(models.identity, sizeof(models.identity)),
            "dst": view_of(models.dst, sizeof(models.dst)),
            "last_x": view_of(models.last_x, sizeof(models.last_x)),
            "last_y": view_of(models.last_y, sizeof(models.last_y)),
            "level": view_of(models.level, sizeof(models.level)),
            "level_by_surround": view_of(models.level_by_surround, sizeof(models.level_by_surround)),
            "level_by_place": view_of(models.level_by_place, sizeof(models.level_by_place)),
            "level_by_progress": view_of(models.level_by_progress, sizeof(models.level_by_progress)),
            "excess": view_of(models.excess, sizeof(models.excess)),
            "sign": view_of(models.sign, sizeof(models.sign)),
            "mixers": view_of(models.mixers, sizeof(models.mixers)),
        }


cdef class Tile:
    """A rectangle of whole superblocks, and the models that its stream has trained so far."""

    cdef tuple bounds
    cdef State state
    cdef public bint cancelled

    def __init__(self, tuple bounds, State priors):
        self.bounds, self.state = bounds, State()
        self.state.models = priors.models

    cdef int read_layer(self, Reader* reader, const Layer* layer) except -1 nogil:
        """Returns 1 if it stopped early."""
        cdef int rows = ceil_div(layer.bottom - layer.top, SUPERBLOCK), i
        cdef int count = rows * ceil_div(layer.right - layer.left, SUPERBLOCK)
        for i in range(count):
            if has_failed(reader) or self.cancelled:
                return 1
            read_tree(reader, layer, superblock(layer, i))
            check_interrupt()
        for i in range(count):
            extend_edges(layer, superblock(layer, i))
        return 0

    def decode(self, Readers readers, int stream, Canvas canvas, int tools, references):
        """The canvas's blocks must be undone."""
        cdef Layer[2] layers
        cdef int count = attach_layers(layers, canvas, self.bounds, tools, references), index
        for index in range(count):
            layers[index].models, layers[index].recent = self.state.models + index, self.state.recent + index
        with nogil:
            for index in range(count):
                if self.read_layer(readers.streams + stream, layers + index):
                    break
