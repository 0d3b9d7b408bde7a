"""The one reader of the tables that users give us."""
