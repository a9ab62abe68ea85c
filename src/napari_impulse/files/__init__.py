"""Image files: pixels with their axes and calibration, read and written whole or in parts."""
