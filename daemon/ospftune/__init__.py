"""The daemon and its command line. It has no public Python API."""
