"""One renderer per output format, each from `Content` to a string."""
