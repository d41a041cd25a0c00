"""SEG-Y, LAS, SPS, tables, the Zarr store and its checkpoints."""
