"""This part of the cell coder has a C interface only: see contest.pxd."""
