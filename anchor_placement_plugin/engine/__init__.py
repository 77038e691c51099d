"""Footprints in, plans out. Runs in its own Python and never imports qgis."""
