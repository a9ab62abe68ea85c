"""What runs any method: parameters, blocks, tiles, progress and the search for a strength."""
