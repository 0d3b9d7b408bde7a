"""From a network case to what each node uses and loses."""
