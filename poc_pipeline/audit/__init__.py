"""Explain, verify, compare and report on bills, from the store alone."""
