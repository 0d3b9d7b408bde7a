"""Network cases: one model, three readers and the load flow."""
