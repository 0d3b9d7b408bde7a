"""PyPSA networks. PyPSA is slow to import, so it is imported only where it is used."""
