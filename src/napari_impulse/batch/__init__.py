"""Many files: planning, resuming and reports, for the command line and the viewer alike."""
