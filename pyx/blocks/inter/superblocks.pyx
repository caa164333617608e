"""Coding a tile of a video's picture. A superblock is coded, or else skipped: taken from a reference as it stands.

A skip costs next to nothing. Its samples are copied only if the canvas does not hold them from an earlier picture, and
its mode information is written only if it differs from the last picture's.
"""

from libc.stdint cimport int64_t

from pyimgcomp._native.blocks.inter.changes cimport CELLS, reset_floors
from pyimgcomp._native.blocks.inter.syntax cimport NOT_SKIPPED, code_skip
from pyimgcomp._native.blocks.inter.throttle cimport MOST_CUTS, account, cut_weight, has_room
from pyimgcomp._native.blocks.inter.vectors cimport remember_velocities
from pyimgcomp._native.blocks.layers cimport (
    BOTH, LOG2_SUPERBLOCK, MOTION, PLANAR, PREVIOUS, REFERENCES, SECOND, SKIPPED, SUPERBLOCK, Block, CodingUnit,
    ModeInfo, copy_block, height_of, info_at, is_still, mark, mark_done, mark_undone, motion_by, offset_of,
    superblock_at, width_of,
)
from pyimgcomp._native.blocks.rdo cimport refresh_prices
from pyimgcomp._native.blocks.search cimport choose_tree
from pyimgcomp._native.blocks.trees cimport code_superblock
from pyimgcomp._native.entropy.rangecoder cimport Reader, Writer, has_failed


cdef enum:
    LEAST_BITS = 16  # of a superblock that is coded


cdef void skip(TileJob* job, int column, int row, int reference) noexcept nogil:
    cdef Py_ssize_t number = <Py_ssize_t>row * job.columns + column, at
    cdef int64_t origin = job.reference_origins[reference].of[number]
    cdef const ModeInfo* marked = info_at(job.layers, column * SUPERBLOCK, row * SUPERBLOCK)
    cdef bint is_marked = marked.coded & SKIPPED and marked.motion.reference == reference
    cdef const Layer* layer
    cdef Block root
    cdef int index, plane
    for index in range(job.layer_count):
        layer = job.layers + index
        root = superblock_at(layer, column, row)
        at = offset_of(layer, root)
        for plane in range(layer.planes if job.origins.of[number] != origin else 0):
            copy_block(
                layer.references[reference][plane] + at, layer.pitch, layer.samples[plane] + at, layer.pitch,
                width_of(root), height_of(root),
            )
        if not is_marked:
            mark(
                layer, root,
                ModeInfo(
                    root.log2_width, root.log2_height, MOTION, PLANAR, SKIPPED, 0,
                    motion_by(0, 0, 0 if index else reference),
                ),
            )
    job.origins.of[number] = origin


cdef void undo(const TileJob* job, int column, int row) noexcept nogil:
    cdef const Layer* luma = &job.layers[0]
    cdef int x = column * SUPERBLOCK, y = row * SUPERBLOCK, index
    if luma.left <= x < luma.right and y < luma.bottom and info_at(luma, x, y).log2_width:
        for index in range(job.layer_count):
            mark_undone(job.layers + index, superblock_at(job.layers + index, column, row))


cdef void open_superblock(TileJob* job, int column, int row) noexcept nogil:
    """The last picture's blocks must go from wherever this superblock's look for decoded neighbours."""
    job.origins.of[<Py_ssize_t>row * job.columns + column] = job.origins.number
    undo(job, column, row)
    undo(job, column + 1, row)
    undo(job, column - 1, row + 1)
    undo(job, column, row + 1)


cdef float plan(TileJob* job, int index, int column, int row) noexcept nogil:
    refresh_prices(job.searches[index])
    return choose_tree(job.searches[index], superblock_at(job.layers + index, column, row))


cdef inline bint is_plain(const Search* search) noexcept nogil:
    """Whether the tree is one leaf of motion, with no residual."""
    cdef const CodingUnit* cu = &search.leaves[0]
    return search.count == 1 and cu.path == 0 and cu.kind == MOTION and not cu.coded


cdef int reconsider(TileJob* job, int column, int row) noexcept nogil:
    """Where the search leaves a superblock as a reference has it, a skip says so in fewer bits."""
    cdef const CodingUnit* luma = job.searches[0].leaves
    if not is_plain(job.searches[0]) or not is_still(luma.motion) or luma.motion.reference == BOTH:
        return NOT_SKIPPED
    if job.layer_count == 2:
        mark_done(job.layers, luma)
        plan(job, 1, column, row)
        mark_undone(job.layers, luma.block)
    return luma.motion.reference if job.layer_count == 1 or is_plain(job.searches[1]) else NOT_SKIPPED


cdef int decide(TileJob* job, int column, int row) noexcept nogil:
    """Unless it is to be skipped, leave the luma's tree in its search."""
    cdef const Forecast* forecast = job.forecasts + <Py_ssize_t>row * job.columns + column
    cdef int index
    if forecast.skip != NOT_SKIPPED:
        return forecast.skip
    open_superblock(job, column, row)
    job.searches[0].changes = &forecast.changes
    for _ in range(MOST_CUTS if has_room(&job.throttle, LEAST_BITS) else 0):
        for index in range(job.layer_count):
            job.searches[index].inverse_lambda = job.throttle.weight * forecast.changes.inverse_lambda
        # The luma's cost includes its error, which leaves room for the chroma's bits.
        if has_room(&job.throttle, plan(job, 0, column, row)):
            return reconsider(job, column, row)
        cut_weight(&job.throttle, 0.25)
    cut_weight(&job.throttle, 0.25)
    return PREVIOUS


cdef void review(const Writer* writer, TileJob* job, Block root, Py_ssize_t number) noexcept nogil:
    cdef const Forecast* forecast = job.forecasts + number
    if forecast.skip != NOT_SKIPPED:
        return
    # What was left for want of bytes must still count as changed.
    if job.throttle.weight == 1:
        reset_floors(job.layers, 2 * job.layer_count - 1, root, &forecast.changes, job.floors + CELLS * number)
    account(&job.throttle, writer.size, forecast.work)


cdef void code_layers(Coder* coder, TileJob* job, int column, int row, bint is_planned) noexcept nogil:
    cdef int index
    open_superblock(job, column, row)
    for index in range(job.layer_count):
        if Coder is Writer:
            if index or not is_planned:
                plan(job, index, column, row)
        code_superblock(coder, job.layers + index, job.searches[index], superblock_at(job.layers + index, column, row))


cdef inline bint was_coded(const TileJob* job, int reference, Py_ssize_t number) noexcept nogil:
    return job.reference_origins[reference].of[number] == job.reference_origins[reference].number


cdef void code_inter_superblock(Coder* coder, TileJob* job, int column, int row) noexcept nogil:
    cdef Py_ssize_t number = <Py_ssize_t>row * job.columns + column
    cdef Block root = superblock_at(job.layers, column, row)
    cdef int reference = 0, stirred = was_coded(job, PREVIOUS, number) + was_coded(job, SECOND, number)
    if Coder is Writer:
        reference = decide(job, column, row)
    reference = code_skip(coder, job.layers, root, stirred, reference)
    if reference == NOT_SKIPPED:
        code_layers(coder, job, column, row, True)
        remember_velocities(job.layers, root)
    else:
        skip(job, column, row, reference)
    if Coder is Writer:
        review(coder, job, root, number)


cdef void code_tile(Coder* coder, TileJob* job) noexcept nogil:
    cdef const Layer* luma = job.layers
    cdef int row, column
    for row in range(luma.top >> LOG2_SUPERBLOCK, (luma.bottom + SUPERBLOCK - 1) >> LOG2_SUPERBLOCK):
        for column in range(luma.left >> LOG2_SUPERBLOCK, (luma.right + SUPERBLOCK - 1) >> LOG2_SUPERBLOCK):
            if Coder is Reader:
                if has_failed(coder):
                    return
            if luma.tools & REFERENCES:
                code_inter_superblock(coder, job, column, row)
            else:
                code_layers(coder, job, column, row, False)
