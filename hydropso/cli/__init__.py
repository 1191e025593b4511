"""The hydropso command."""
