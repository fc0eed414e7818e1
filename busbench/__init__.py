"""The public Python API of busbench."""
