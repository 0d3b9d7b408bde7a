"""The record: Parquet tables, manifests and archived inputs, all named by hash."""
