"""Dated parameters of the regulations, and a data root's settings."""
