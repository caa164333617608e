"""JBIG on the eight CCITT pages, beside libjbig called in this process."""

import ctypes
import ctypes.util
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure, best_times
from pyimgcomp.codecs import jbig
from pyimgcomp.core.arrays import Bytes

PAGES = Path("/usr/share/jbigkit-testdata")
_WRITER = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
_STATE_SIZE = 1 << 18  # more than either of libjbig's opaque states


class Libjbig:
    def __init__(self, path: str) -> None:
        self.library = ctypes.CDLL(path)
        self.state = ctypes.create_string_buffer(_STATE_SIZE)

    def encode(self, packed: Bytes, width: int, stripe_height: int, options: int) -> None:
        """libjbig hands over a byte a call; a Python callback would slow it, so the output is dropped."""
        libc = ctypes.CDLL(None)
        planes = (ctypes.c_void_p * 1)(packed.ctypes.data)
        # strnlen reads at most the bytes that it is given, and does nothing with them.
        sink = ctypes.cast(libc.strnlen, _WRITER)
        size = ctypes.c_ulong(width), ctypes.c_ulong(len(packed))
        self.library.jbg_enc_init(self.state, *size, 1, planes, sink, None)
        self.library.jbg_enc_layers(self.state, 0)
        self.library.jbg_enc_options(self.state, 3, options, ctypes.c_ulong(stripe_height), 8, 0)
        self.library.jbg_enc_out(self.state)
        self.library.jbg_enc_free(self.state)

    def decode(self, stream: bytes) -> None:
        self.library.jbg_dec_init(self.state)
        status = self.library.jbg_dec_in(self.state, stream, ctypes.c_size_t(len(stream)), None)
        self.library.jbg_dec_free(self.state)
        if status != 0:
            raise RuntimeError(f"libjbig refused the stream, with status {status}")


def run() -> Iterator[Figure]:
    path = ctypes.util.find_library("jbig")
    if path is None or not PAGES.is_dir():
        yield Figure("Not run", float("nan"), note="needs Debian's libjbig0 and jbigkit-testdata")
        return
    peer = Libjbig(path)
    pages = [jbig.decode_bits(page.read_bytes()) for page in sorted(PAGES.glob("ccitt?.jbg"))]
    for label, stripe_height, predicts in (("defaults", 2**32 - 1, False), ("stripes and TPBON", 128, True)):
        seconds = np.zeros((2, 2))
        for page in pages:
            encode = partial(jbig.encode_bits, page, stripe_height=stripe_height, typical_prediction=predicts)
            stream, packed = encode(), np.packbits(page, axis=1)
            peer_encode = partial(peer.encode, packed, page.shape[1], stripe_height, 8 * predicts)
            seconds[0] += best_times([peer_encode, encode])
            seconds[1] += best_times([partial(peer.decode, stream), partial(jbig.decode_bits, stream)])
        for way, (theirs, ours) in zip(("Encode", "Decode"), seconds, strict=True):
            name, note = f"{way} CCITT, {label}", f"{ours / len(pages) * 1e3:.2g} ms a page"
            yield Figure(name, theirs / ours, "× as fast as libjbig", at_least=3, note=note, threads=(1, 1))
