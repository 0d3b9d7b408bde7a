"""The monthly statement of charges that Grid India publishes: reading it, and what a payer asks of it."""
