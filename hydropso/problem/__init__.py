"""What is calibrated: parameters, constraints, targets and their metrics."""
