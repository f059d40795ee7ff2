"""Getting public terrain and land cover into the cache: the only part that uses the network."""
