"""Studies on loose files: one case or many, every method side by side, and what-if."""
