"""The grids that a demo can be built around."""
