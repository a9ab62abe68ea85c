"""The default method: it diagnoses each plane, repairs it, and reports. `plan.py` shows those steps in order."""

from .method import Auto, AutoDetector

__all__ = ["Auto", "AutoDetector"]
