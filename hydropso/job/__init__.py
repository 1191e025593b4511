"""A YAML job file becomes one validated problem."""
