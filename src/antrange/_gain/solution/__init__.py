"""From the pairs' limits to each antenna's gain, polarization and uncertainty."""
