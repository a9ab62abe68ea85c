"""The one place for the version; the build reads it too."""

__version__ = "0.3.0"
