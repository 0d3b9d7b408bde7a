"""What `poc ui` runs: Dagster's services, and the pages that stand beside them."""
