"""The QGIS plugin and its engine. All of it is private: scripts import `anchor_placement`."""


def classFactory(iface: object) -> object:
    from .plugin import AnchorPlacementPlugin

    return AnchorPlacementPlugin(iface)
