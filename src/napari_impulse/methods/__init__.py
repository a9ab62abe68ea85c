"""Each method joins a detector, a model and a solver, and declares its parameters."""
