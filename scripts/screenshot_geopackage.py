"""Run inside a QGIS without the plugin, by draw_outputs.py: open a file as a user would."""

import os

from qgis.core import QgsProject, QgsRectangle, QgsSettings
from qgis.PyQt.QtCore import QMimeData, QPoint, Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDragEnterEvent, QDropEvent
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QToolBar
from qgis.utils import iface

window = iface.mainWindow()
dropped = QMimeData()


def drop() -> None:
    QgsSettings().setValue("qgis/promptForSublayers", "NeverAskLoadAll")
    for widget in (*window.findChildren(QToolBar), *window.findChildren(QDockWidget)):
        widget.setVisible(widget.objectName() == "Layers")
    window.showNormal()
    window.resize(1280, 760)
    dropped.setUrls([QUrl.fromLocalFile(os.environ["PLAN"])])
    for event in (QDragEnterEvent, QDropEvent):
        where = (QPoint(600, 300), Qt.DropAction.CopyAction, dropped)
        keys = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(window, event(*where, *keys))
    QTimer.singleShot(4000, frame)


def frame() -> None:
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        node.setExpanded(node.name().endswith("heatmap"))
    layers = window.findChild(QDockWidget, "Layers")
    window.resizeDocks([layers], [300], Qt.Orientation.Horizontal)
    iface.mapCanvas().setExtent(QgsRectangle(*map(float, os.environ["EXTENT"].split(","))))
    iface.mapCanvas().refresh()
    iface.messageBar().clearWidgets()
    QTimer.singleShot(4000, grab)


def grab() -> None:
    window.grab().save(os.environ["PICTURE"])
    os._exit(0)


QTimer.singleShot(1000, drop)
