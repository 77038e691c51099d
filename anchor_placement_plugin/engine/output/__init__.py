"""Write results: the GeoPackage and what is made from it."""
