"""Pages and workbooks that people send out, made from stored tables."""
