"""Files as layers, and layers as files: the reader, the writers and the samples of the manifest."""
