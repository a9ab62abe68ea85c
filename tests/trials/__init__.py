"""Trials of the default: a scene, a brightness, a type, a kind of noise, and one ordinary thing in the way."""
