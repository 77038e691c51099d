"""Spread buildings over processes or machines, and gather their results in order."""
