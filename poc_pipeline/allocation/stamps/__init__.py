"""The Central Electricity Authority's zonal stamps."""
