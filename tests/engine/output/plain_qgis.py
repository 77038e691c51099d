"""Open a GeoPackage in QGIS with no plugin, and report what it shows.

Run by QGIS's Python: plain_qgis.py PLAN.gpkg WEST,SOUTH,EAST,NORTH FOLDER
"""

import json
import os
import sys

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis.core import (
    QgsApplication,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProviderRegistry,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

path, window, folder = sys.argv[1:]
application = QgsApplication([], False, folder)
application.initQgis()
sublayers = QgsProviderRegistry.instance().querySublayers(path)
layers = {each.name(): QgsVectorLayer(each.uri(), each.name(), "ogr") for each in sublayers}


def render(name, order):
    settings = QgsMapSettings()
    settings.setLayers(order)
    settings.setDestinationCrs(layers["buildings"].crs())
    settings.setOutputSize(QSize(800, 800))
    settings.setExtent(QgsRectangle(*map(float, window.split(","))))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(f"{folder}/{name}.png")
    results = job.takeLabelingResults()
    return sorted(label.labelText for label in results.labelsWithinRect(settings.extent()))


# QField adds every layer with its default style, and promises no order among the polygons.
spatial = [layer for layer in layers.values() if layer.isSpatial()]
labels = render("first", spatial)
render("reversed", spatial[::-1])
floors = [
    rule
    for rule in layers["heatmap"].renderer().rootRule().children()
    if rule.label().startswith("Show floor")
]
ticked = [rule.active() for rule in floors]
for rule in floors:
    rule.setActive(rule is floors[-1])
render("top", spatial)
report = {
    "invalid": [name for name, layer in layers.items() if not layer.isValid()],
    "labels": labels,
    "ticked": ticked,
    "aliases": {name: layer.attributeAliases() for name, layer in layers.items()},
    "dates": [f.name() for layer in spatial for f in layer.fields() if f.isDateOrTime()],
}
print(json.dumps(report), flush=True)
os._exit(0)  # QGIS may crash as Python tears it down
