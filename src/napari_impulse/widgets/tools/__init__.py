"""The tools of a restoration dock."""
