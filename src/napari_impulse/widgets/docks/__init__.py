"""The widgets that the manifest names."""
