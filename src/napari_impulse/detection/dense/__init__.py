"""Noise that hits a large share of the pixels: salt and pepper, random values, and flips between two levels."""
