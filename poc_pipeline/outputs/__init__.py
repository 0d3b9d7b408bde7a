"""Safe, atomic writers of tables, workbooks and pages."""
