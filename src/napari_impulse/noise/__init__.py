"""Noise models and blur kernels."""
