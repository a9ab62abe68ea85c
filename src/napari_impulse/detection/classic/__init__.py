"""The detectors that the papers use: the adaptive median filter and the adaptive centre-weighted one."""
