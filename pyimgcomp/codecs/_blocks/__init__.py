"""The Python side of the block coder, which the `hybrid` codec and video share."""
