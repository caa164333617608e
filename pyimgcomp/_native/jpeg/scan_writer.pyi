from pyimgcomp._native.jpeg.scans import Scan

def write(
    scan: Scan, row: int, pending: int, size: int, padding: bytes, longest_run: int, splits: list[int]
) -> memoryview: ...
