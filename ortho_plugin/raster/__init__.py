"""Rasters in and out: grids, windowed reading, resampling and writing. Nothing here knows about sensors."""
