"""Compiled kernels on plain arrays. Private: nothing here knows Mesa, and nothing here is supported."""
