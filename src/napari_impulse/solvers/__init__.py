"""Algorithms: 0..1 float32 arrays in, iterates out."""
