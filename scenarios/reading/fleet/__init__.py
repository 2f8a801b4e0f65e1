"""A vehicles file, with its shifts and breaks."""
