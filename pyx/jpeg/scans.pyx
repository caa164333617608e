"""A Huffman-coded scan of ITU-T T.81, made ready for `scan_reader` and `scan_writer`."""

from libc.stdint cimport int16_t, uint32_t, uint64_t, uint8_t


cdef void build_table(HuffmanTable* table, const uint8_t[::1] definition) noexcept:
    """Annex C. `definition` has 16 counts, then the symbols, and its codes must fit."""
    cdef uint32_t code = 0
    cdef int index = 0, length, symbol, spare, tail, _
    for length in range(1, LONGEST_CODE + 1):
        table.offsets[length] = index - <int>code
        for _ in range(definition[length - 1]):
            symbol = definition[LONGEST_CODE + index]
            if table.codes[symbol]:  # a second code for a symbol could not be written again
                symbol = NO_SYMBOL
            else:
                table.codes[symbol] = code << 8 | length
            table.symbols[index] = symbol
            spare = LOOKUP_BITS - length
            if spare >= 0:
                for tail in range(1 << spare):
                    table.short_codes[code << spare | tail] = symbol << 5 | length
            code += 1
            index += 1
        table.ends[length] = code << (LONGEST_CODE - length)
        code <<= 1


cdef class Scan:
    """The scan that `header` describes, over as many rows of MCUs as `planes` hold."""

    def __cinit__(self, header, planes):
        cdef ScanLayout* layout = &self.layout
        cdef ScanComponent* component
        cdef int16_t[:, :, ::1] plane
        self.planes = list(planes)
        rows = header.rows
        for index, member in enumerate(header.members):
            plane = self.planes[member.component]
            component = &layout.components[<int>index]
            component.blocks, component.stride = &plane[0, 0, 0], plane.shape[1]
            component.wide, component.high = member.wide, member.high
            build_table(&component.dc, member.dc_table)
            build_table(&component.ac, member.ac_table)
            rows = min(rows, plane.shape[0] // member.high)
        layout.component_count = len(header.members)
        layout.columns, layout.mcus = header.columns, header.columns * rows
        layout.interval = header.restart_interval or layout.mcus
        layout.first, layout.last, layout.low_bit = header.first, header.last, header.low_bit
        layout.band = <uint64_t>-1 >> (63 - layout.last) & <uint64_t>-1 << max(layout.first, 1)
        if layout.first:
            layout.process = AC_REFINEMENT if header.refines else AC_FIRST
        elif layout.last:
            layout.process = SEQUENTIAL
        else:
            layout.process = DC_REFINEMENT if header.refines else DC_FIRST
