"""The files of PEST and PEST++: control files and instruction files."""
