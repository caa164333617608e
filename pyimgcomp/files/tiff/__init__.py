"""TIFF and BigTIFF. We walk the directories and carry the tags; libraries undo the compression."""
