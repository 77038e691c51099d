"""The QGIS plugin and its engine. All of it is private: scripts import `anchor_placement`."""
