"""Select for the largest weight of targets within the goal. Start at solve.py."""
