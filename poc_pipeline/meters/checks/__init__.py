"""Finds the meter that is wrong, why, and the repair that would mend it."""
