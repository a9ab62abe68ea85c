"""Overruling a result, repair by repair. Nothing here knows of the viewer."""
