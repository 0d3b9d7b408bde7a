"""Weekly, zonal and applied losses."""
