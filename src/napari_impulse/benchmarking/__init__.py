"""Variants of solvers against one another: experiments, the papers' presets, tables and plots."""
