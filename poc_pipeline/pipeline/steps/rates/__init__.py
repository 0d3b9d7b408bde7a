"""From costs, contracts and the study to rates."""
