"""Damage that only finished pictures have: smeared impulses, developed hot pixels, and dust."""
