"""From the cost of assets and the study to the rates that are notified."""
