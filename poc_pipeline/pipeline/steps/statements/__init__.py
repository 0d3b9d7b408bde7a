"""The published statements in a data root."""
