"""The GeoPackage of plans: its layers and styles, and how it is written and read."""
