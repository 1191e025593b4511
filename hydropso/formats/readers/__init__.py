"""The parts of `read_series`: tables, dates, gaps, and one module for each named format."""
