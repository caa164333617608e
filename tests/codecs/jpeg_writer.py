"""A plain JPEG writer, after ITU-T T.81 and independent of ours, for the kinds of file that Pillow will not write."""

import itertools
import struct

import numpy as np

# One table for everything: symbols 0 to 127 take 8 bits, and the others 12.
_COUNTS = bytes([0] * 7 + [128, 0, 0, 0, 128] + [0] * 4)
SEQUENTIAL = [(None, 0, 63, 0, 0)]  # a scan is (components or all, Ss, Se, Ah, Al)


def progression(count):
    bands = [(1, 5, 0, 2), (6, 63, 0, 2), (1, 63, 2, 1), (1, 63, 1, 0)]
    return [(None, 0, 0, 0, 1), *(([each], *band) for band in bands for each in range(count)), (None, 0, 0, 1, 0)]


def random_planes(width, height, factors, seed=0, loudness=12):
    """Sparse coefficients in zigzag order, with some blocks empty, and none in the blocks that only pad an MCU."""
    random, (most_wide, most_high) = np.random.default_rng(seed), np.max(factors, axis=0)
    columns, rows = -(-width // (8 * most_wide)), -(-height // (8 * most_high))
    planes = []
    for wide, high in factors:
        shape = (rows * high, columns * wide)
        scales = loudness * random.choice([0, 0, 0.3, 1], (*shape, 1)) / (1 + np.arange(64)) ** 0.9
        plane = (random.laplace(size=(*shape, 64)) * scales).round().clip(-1023, 1023).astype(np.int16)
        plane[-(-height * high // (8 * most_high)) :] = plane[:, -(-width * wide // (8 * most_wide)) :] = 0
        planes.append(plane)
    return planes


def segment(marker, body):
    return bytes([255, marker]) + struct.pack(">H", len(body) + 2) + body


def write_jpeg(planes, width, height, factors, scans=SEQUENTIAL, interval=0, pad=lambda: 1, ends_run=lambda run: False):
    """`pad` gives each padding bit, and `ends_run` says whether to end an end-of-band run early."""
    frame = struct.pack(">BHHB", 8, height, width, len(factors))
    frame += b"".join(bytes([index + 1, wide << 4 | high, 0]) for index, (wide, high) in enumerate(factors))
    is_progressive = scans[0][2] == 0
    pieces = [b"\xff\xd8", segment(0xDB, b"\0" + bytes([3] * 64)), segment(0xC2 if is_progressive else 0xC1, frame)]
    pieces.append(segment(0xC4, b"\0" + bytes([0, 0, 0, 13] + [0] * 12) + bytes(range(13))))
    pieces += [segment(0xC4, b"\x10" + _COUNTS + bytes(range(256))), segment(0xDD, struct.pack(">H", interval))]
    for members, first, last, high_bit, low_bit in scans:
        members = members or range(len(planes))
        body = bytes([len(members), *itertools.chain(*((each + 1, 0) for each in members))])
        pieces.append(segment(0xDA, body + bytes([first, last, high_bit << 4 | low_bit])))
        mcus = _mcus(planes, width, height, factors, members)
        for number, start in enumerate(range(0, len(mcus), interval or len(mcus))):
            coder = _Interval(first, last, high_bit, low_bit, ends_run if is_progressive else lambda run: True)
            bits = coder.code(itertools.chain(*mcus[start : start + (interval or len(mcus))]))
            bits += "".join(str(pad()) for _ in range(-len(bits) % 8))
            pieces += [bytes([255, 0xD0 + (number - 1) % 8])] * (number > 0)
            pieces.append(int(bits, 2).to_bytes(len(bits) // 8, "big").replace(b"\xff", b"\xff\0"))
    return b"".join([*pieces, b"\xff\xd9"])


def _mcus(planes, width, height, factors, members):
    most_wide, most_high = np.max(factors, axis=0)
    if len(members) == 1:
        (each,) = members
        wide, high = factors[each]
        inside = planes[each][: -(-height * high // (8 * most_high)), : -(-width * wide // (8 * most_wide))]
        return [[(each, block)] for block in inside.reshape(-1, 64).tolist()]
    return [
        [
            (each, planes[each][row * factors[each][1] + y, column * factors[each][0] + x].tolist())
            for each in members
            for y, x in np.ndindex(factors[each][::-1])
        ]
        for row, column in np.ndindex(-(-height // (8 * most_high)), -(-width // (8 * most_wide)))
    ]


def _number(value):
    size = abs(value).bit_length()
    return size, f"{value if value > 0 else value + (1 << size) - 1:0{size}b}" if size else ""


def _ac_code(symbol):
    return f"{symbol:08b}" if symbol < 128 else f"{2048 + symbol - 128:012b}"


class _Interval:
    def __init__(self, first, last, high_bit, low_bit, ends_run):
        self.first, self.last, self.refines, self.low_bit, self.ends_run = first, last, high_bit > 0, low_bit, ends_run
        self.bits, self.previous, self.run, self.run_corrections = [], {}, 0, ""

    def code(self, blocks):
        for component, block in blocks:
            if self.first == 0:
                self.dc(component, block[0] >> self.low_bit)
            if self.last:
                self.ac([int(value / (1 << self.low_bit)) for value in block[max(self.first, 1) : self.last + 1]])
        self.end_run()
        return "".join(self.bits)

    def dc(self, component, value):
        size, extra = _number(value - self.previous.get(component, 0))
        self.bits.append(str(value & 1) if self.refines else f"{size:04b}{extra}")
        self.previous[component] = value

    def ac(self, values):
        is_new = [abs(value) == 1 if self.refines else value != 0 for value in values]
        zeros, corrections = 0, ""
        if any(is_new):
            self.end_run()
        for index, value in enumerate(values):
            while value and zeros > 15 and any(is_new[index:]):
                self.bits.append(_ac_code(0xF0) + corrections)
                zeros, corrections = zeros - 16, ""
            if is_new[index]:
                size, extra = _number(value)
                self.bits.append(_ac_code(zeros << 4 | size) + extra + corrections)
                zeros, corrections = 0, ""
            elif value:
                corrections += str(abs(value) & 1)
            else:
                zeros += 1
        if not is_new[-1]:
            self.run, self.run_corrections = self.run + 1, self.run_corrections + corrections
            if self.ends_run(self.run):
                self.end_run()

    def end_run(self):
        if self.run:
            self.bits.append(_ac_code((self.run.bit_length() - 1) << 4) + f"{self.run:b}"[1:] + self.run_corrections)
        self.run, self.run_corrections = 0, ""
