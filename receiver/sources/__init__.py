"""Files, metadata and pipes as a stream of sample blocks."""
