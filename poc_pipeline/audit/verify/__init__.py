"""Proof that a store is intact, and that its results follow from its inputs."""
