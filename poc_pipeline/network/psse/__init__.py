"""PSS/E cases: raw files of versions 29 to 36, and rawx."""
