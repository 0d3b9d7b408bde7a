"""From raw meter files to the energy of each account."""
