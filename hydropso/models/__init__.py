"""Running one model once: Python functions and executables."""
