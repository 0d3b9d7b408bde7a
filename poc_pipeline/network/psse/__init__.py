"""PSS/E raw files, versions 29 to 35."""
