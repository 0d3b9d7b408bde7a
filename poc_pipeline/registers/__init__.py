"""What users' tables hold: their columns, and the rules that their rows must meet."""
