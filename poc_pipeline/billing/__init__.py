"""Bills, the ledger and payments to licensees."""
