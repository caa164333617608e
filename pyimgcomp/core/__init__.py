"""What every codec shares. Internal: the public names are exported by `pyimgcomp` itself."""
