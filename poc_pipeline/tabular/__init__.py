"""Reading CSV, Excel and Parquet tables as people save them. Nothing here knows of power grids."""
