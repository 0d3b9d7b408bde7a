"""Methods that share the cost and losses of a solved network among its agents."""
