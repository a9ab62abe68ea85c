"""The formats of the `formats` extra, a file each. A file imports its reader, and nothing imports it early."""
