"""The Python side of the cell coder, which the `hybrid` codec and video share."""
