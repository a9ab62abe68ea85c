"""The napari widgets: the only code that imports Qt, magicgui or napari."""
