"""Every step, found by the catalog. A step loads, calls a calculation and returns tables."""
