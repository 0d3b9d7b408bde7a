"""The weekly account of reactive energy drawn at low and at high voltage."""
