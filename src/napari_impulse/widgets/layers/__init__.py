"""Reading from layers, and putting results into them."""
