"""A bill as a tree, from its total down to the rows of its input files."""
