"""pyimgcomp inside other libraries: `pillow`, `zarr` and `dask`. Import the one that you need."""
