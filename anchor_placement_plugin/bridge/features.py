"""A QGIS layer of any kind, as a file that the engine can read."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeedback,
    QgsField,
    QgsFields,
    QgsMapLayer,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..common.errors import InputError
from ..common.layer_origin import Origin
from .process import check_cancelled
from .text import tr

# GDAL reads the geometry of geozones and fences, but not their limits, and it is less patient
# with a typed table than the engine is.
READ_BY_ENGINE = (".json", ".geojson", ".plan", ".csv")
# Of such a file QGIS shows only the first layer, and often not all of that.
SEVERAL_IN_ONE = (".kml", ".kmz", ".zip", ".gz", ".osm", ".pbf", ".gml", ".xml")


def plain(value: Any) -> Any:
    """An attribute, with None for NULL on Qt5 as on Qt6."""
    return None if value is None or value == NULL else value


def new_field(name: str, kind: str) -> QgsField:
    """`kind` is String, LongLong or Double."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QMetaType.Type, "QString" if kind == "String" else kind))
    return QgsField(name, getattr(QVariant, kind))


def address_of(layer: QgsMapLayer) -> dict[str, Any]:
    """Its source in pieces, such as path, layerName, and vsiSuffix for a file in an archive."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return {key: value for key, value in parts.items() if plain(value) not in (None, "")}


def file_of(layer: QgsMapLayer) -> Path | None:
    path = address_of(layer).get("path")
    return Path(path) if path else None


def safe_name(text: str) -> str:
    """`text`, made fit to name a file."""
    return re.sub(r"[^\w-]+", "_", text)[:40].strip("_-") or "layer"


class Snapshot:
    """A layer as the user sees it, with its edits and its filter. Any thread may read it.

    Make it on the layer's own thread. `chosen` holds the ids of some features, or None for all.
    """

    def __init__(self, layer: QgsVectorLayer, chosen: Iterable[int] | None = None) -> None:
        self.name = layer.name()
        self.crs = QgsCoordinateReferenceSystem(layer.crs())
        self.fields = QgsFields(layer.fields())
        self.chosen = None if chosen is None else sorted(chosen)
        self.filter = layer.subsetString()
        self._spatial = layer.isSpatial()
        self._type = layer.wkbType()
        self._source = QgsVectorLayerFeatureSource(layer)
        self.stored_in = file_of(layer)
        # Set only if that file holds just what the user sees: no edits, filter or joined fields.
        self.file = self.stored_in if self._is_its_file(layer) else None
        self._address = address_of(layer) if layer.providerType() == "ogr" else {}

    @property
    def is_whole_file(self) -> bool:
        """Whether it stands for all of a file that the engine reads better than QGIS does."""
        if not self.file or not self.file.is_file() or self.chosen is not None:
            return False
        named = {"layerName", "layerId", "vsiSuffix", "geometryType"} & set(self._address)
        return not named and (self.file.suffix.lower() in SEVERAL_IN_ONE or not self._spatial)

    @property
    def address(self) -> str | None:
        """Where the engine could read just these features by itself, if anywhere."""
        if not (self.file and self.file.is_file()) or self.chosen is not None:
            return None
        name = self._address.get("layerName")
        return f"{self.file}|layername={name}" if name else str(self.file)

    def _is_its_file(self, layer: QgsVectorLayer) -> bool:
        provider = layer.dataProvider()
        return (
            layer.providerType() == "ogr"
            and not (layer.isModified() or self.filter)
            and layer.crs() == provider.crs()
            and layer.fields().count() == provider.fields().count()
        )

    def features(self, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
        return iter(self._source.getFeatures(request or QgsFeatureRequest()))

    def hand_over(self, folder: Path, feedback: QgsFeedback, every_layer: bool) -> Path:
        """A file with the chosen features. `every_layer` keeps all the layers of a KML or ZIP."""
        whole = self.file if self.chosen is None else None
        if whole and whole.is_file():
            if (every_layer and self.is_whole_file) or whole.suffix.lower() in READ_BY_ENGINE:
                return whole
            # Geozones in an archive.
            if Path(self._address.get("vsiSuffix", "")).suffix.lower() in READ_BY_ENGINE:
                return Path(f"{whole}|layername={Path(self._address['vsiSuffix']).stem}")
        request = QgsFeatureRequest()
        if self.chosen is not None:
            request.setFilterFids(self.chosen)
        path = self.write(self.features(request), folder, feedback)
        if self.chosen is not None:
            self._origin("the selection").write_beside(path)
        return path

    def _origin(self, partial: str) -> Origin:
        address = self._address
        member = address.get("vsiSuffix", "").lstrip("/")
        names = address.get("path", ""), member, address.get("layerName", "")
        return Origin(self.name, *names, int(address.get("layerId", 0)), partial)

    def write(
        self,
        features: Iterable[QgsFeature],
        folder: Path,
        feedback: QgsFeedback,
        extra: tuple[str, Mapping[int, str]] | None = None,
    ) -> Path:
        """A GeoPackage of `features`. `extra` is one more column: its name, its text by feature."""
        if self._spatial and not self.crs.isValid():
            message = tr("The layer {} has no CRS. Set one in its properties, or give --crs.")
            raise InputError(message.format(self.name))
        columns = self._columns()
        fields = QgsFields()
        for index, kind in columns.items():
            fields.append(new_field(self.fields[index].name(), kind))
        if extra:
            fields.append(new_field(extra[0], "String"))

        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{safe_name(self.name)}.gpkg"
        writer = self._writer(path, fields)
        try:
            for feature in features:
                check_cancelled(feedback)
                row, values = QgsFeature(fields), feature.attributes()
                cells = [_cell(values[index], kind) for index, kind in columns.items()]
                row.setAttributes([*cells, extra[1][feature.id()]] if extra else cells)
                row.setGeometry(feature.geometry())
                if not writer.addFeature(row):
                    raise self._write_error(path, writer.errorMessage())
        finally:
            del writer  # closes the file
        self._origin("its filter" if self.filter else "").write_beside(path)
        return path

    def _columns(self) -> dict[int, str]:
        """The type in which to write each field. A GeoPackage's names ignore letter case."""
        columns, seen = {}, set()
        for index, field in enumerate(self.fields):
            if field.name().lower() not in seen:
                seen.add(field.name().lower())
                number = "Double" if field.type() == new_field("", "Double").type() else "LongLong"
                columns[index] = number if field.isNumeric() else "String"
        return columns

    def _writer(self, path: Path, fields: QgsFields) -> QgsVectorFileWriter:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName, options.fileEncoding = "GPKG", "features", "UTF-8"
        # The layer's own fields may be called fid or geom, and hold anything.
        options.layerOptions = ["FID=row_key_", "GEOMETRY_NAME=row_shape_", "SPATIAL_INDEX=NO"]
        shape = QgsWkbTypes.Type.Unknown if self._spatial else QgsWkbTypes.Type.NoGeometry
        if self._has_z():  # in a layer of unknown type, QGIS would drop a solid's heights
            shape = QgsWkbTypes.Type.GeometryCollectionZ
        writer = QgsVectorFileWriter.create(
            str(path), fields, shape, self.crs, QgsCoordinateTransformContext(), options
        )
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise self._write_error(path, writer.errorMessage())
        return writer

    def _has_z(self) -> bool:
        if self._type != QgsWkbTypes.Type.Unknown:
            return bool(QgsWkbTypes.hasZ(self._type))
        features = self.features(QgsFeatureRequest().setNoAttributes())
        return any(QgsWkbTypes.hasZ(feature.geometry().wkbType()) for feature in features)

    def _write_error(self, path: Path, cause: str) -> InputError:
        message = tr("The layer {} could not be copied to {} ({}). Check the free space there.")
        return InputError(message.format(self.name, path.parent, cause))


def _cell(value: Any, kind: str) -> Any:
    value = plain(value)
    if value is None or kind != "String" or isinstance(value, str):
        return value
    return json.dumps(value, default=str) if isinstance(value, (list, dict)) else str(value)
