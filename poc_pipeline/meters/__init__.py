"""Meter files, the master and formulas; block energy at each location; checks and repairs."""
