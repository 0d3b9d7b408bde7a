"""From rates and meters to bills, the ledger and payments."""
