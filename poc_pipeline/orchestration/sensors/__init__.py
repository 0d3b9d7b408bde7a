"""What Dagster's daemon does by itself as the data root changes."""
