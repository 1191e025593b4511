"""The journal, and hydroPSO's result files as a view of it."""
