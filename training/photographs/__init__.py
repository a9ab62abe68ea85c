"""The networks for photographs: what they learn from, and how they are built."""
