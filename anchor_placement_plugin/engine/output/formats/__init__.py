"""The files that go to the field, one module for each kind."""
