"""The driver loop, its workers and its progress."""
