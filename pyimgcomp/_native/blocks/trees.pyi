"""This part of the block coder has a C interface only: see trees.pxd."""
