"""From rates and meters to bills and the ledger."""
