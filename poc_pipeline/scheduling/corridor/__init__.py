"""Allocation of transfer capability among GNA and T-GNA requests."""
