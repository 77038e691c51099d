"""What QGIS and the engine both use. It needs Python 3.9 and no library."""
