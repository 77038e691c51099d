"""Buildings from OpenStreetMap, through an Overpass server."""
