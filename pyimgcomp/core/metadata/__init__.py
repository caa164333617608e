"""Metadata as named entries (`entries`), and where each file format keeps them. See docs/files.md.

A format's reader gives a dict of entries. Its writer pops those that it can hold, so that the rest can be named.
"""
