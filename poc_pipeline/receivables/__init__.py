"""What DICs owe on their bills, and what licensees are paid from it."""
