"""Synthetic inputs for a whole data root, around the built-in grid or any case."""
