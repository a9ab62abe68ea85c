"""What docks and tools are built from: controls, forms, plots and workers."""
