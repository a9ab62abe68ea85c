"""How numba compiles, vectors, and threads."""
