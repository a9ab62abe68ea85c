"""The catalogue: a file for each method or family, with its parameters and its steps in order."""
