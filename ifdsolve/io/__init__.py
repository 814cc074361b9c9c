"""Case files, tables, rasters and result files."""
