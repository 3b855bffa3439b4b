"""Space: one patch, niches, patch graphs and grids."""
