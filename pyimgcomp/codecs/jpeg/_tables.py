"""The typical tables of ITU-T T.81, annex K."""


def _ac_table(counts: str, first_symbols: str) -> bytes:
    """The symbols that take 16 bits follow the others in ascending order."""
    first = bytes.fromhex(first_symbols)
    others = [run << 4 | size for run in range(16) for size in range(1, 11) if run << 4 | size not in first]
    return bytes.fromhex(counts) + first + bytes(others)


# By the byte that names each in a DHT segment: 16 counts, then the symbols. Tables K.3 to K.6.
TYPICAL_HUFFMAN_TABLES = {
    0x00: bytes.fromhex("00010501010101010100000000000000") + bytes(range(12)),
    0x10: _ac_table(
        "0002010303020403050504040000017d", "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282"
    ),
    0x01: bytes.fromhex("00030101010101010101010000000000") + bytes(range(12)),
    0x11: _ac_table(
        "00020102040403040705040400010277",
        "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1",
    ),
}
