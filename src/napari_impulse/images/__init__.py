"""The one place for dtypes, value ranges and axes."""
