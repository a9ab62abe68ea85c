"""Detectors: 0..1 float32 volumes in, boolean masks out."""
