"""The files that go to the field: missions, positions, rasters and the briefing."""
