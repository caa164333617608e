"""Logistic mixing has a C interface only: see mixing.pxd."""
