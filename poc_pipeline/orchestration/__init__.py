"""The steps as Dagster assets, with their jobs, schedules, sensor and instance."""
