"""Which positions the pilots can see from their staging points."""

SIGHT_M = 500.0  # a drone that is farther away counts as out of sight
