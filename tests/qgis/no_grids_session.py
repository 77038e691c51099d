"""Plans a house in Long Island's feet, while no datum grid can be fetched. It runs inside QGIS."""

from qgis.core import QgsCoordinateTransform, QgsFeature, QgsGeometry, QgsRectangle, QgsVectorLayer


def session(user, x, y):
    user.install_zip()
    layer, house = QgsVectorLayer("Polygon?crs=EPSG:2263", "house", "memory"), QgsFeature()
    house.setGeometry(QgsGeometry.fromRect(QgsRectangle(x, y, x + 40, y + 40)))
    layer.dataProvider().addFeatures([house])
    user.project.addMapLayer(layer).selectAll()
    user.project.setCrs(layer.crs())
    user.plugin.show_dock()
    user.dock.state.change(buildings=[layer.id()])
    user.note(told=user.dock.note.text())
    user.dock.state.change(spacing=5, time_limit=1)
    user.plan()
    anchors = user.dock.results.layers.layer("anchors")
    to_map = QgsCoordinateTransform(anchors.crs(), user.project.crs(), user.project)
    places = [to_map.transform(each.geometry().asPoint()) for each in anchors.getFeatures()]
    user.note(drawn=[tuple(place) for place in places])
