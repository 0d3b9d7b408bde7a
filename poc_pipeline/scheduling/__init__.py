"""Who may use the grid in each block, and what arrives after losses."""
