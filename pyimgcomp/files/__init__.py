"""Image files in and out. Internal: use `pyimgcomp.imread` and `pyimgcomp.imwrite`."""
