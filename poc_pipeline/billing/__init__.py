"""Bills and the ledger. Each kind of charge is one module in `kinds/`."""
