"""Building ids. They depend on the whole layer alone, and so never on what is selected."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

from qgis.core import QgsExpression, QgsFeature, QgsFeatureRequest, QgsFeedback

from ..errors import InputError
from ..field_names import ID_FIELDS, find_field, likeliest_id
from .features import Snapshot, plain
from .process import check_cancelled
from .text import tr

SAMPLE = 300  # the layer's first features, which show whether a field tells buildings apart
OPENSTREETMAP = {"osm_way_id": "way/", "osm_id": "relation/"}


class Naming:
    """Names buildings as the engine would, were it given the whole layer."""

    def __init__(self, layer: Snapshot, id_field: str | None) -> None:
        self._layer = layer
        columns = layer.fields.names()
        # By field, the prefix of its values. The first field with a value names a building.
        self._fields: dict[str, str] = {}
        if id_field:
            found = id_field if id_field in columns else find_field(columns, (id_field,))
            if found is None:
                message = tr("{} has no field {}. Set --id-field to one of: {}.")
                raise InputError(message.format(layer.name, id_field, ", ".join(columns)))
            self._fields = {found: ""}
        elif set(OPENSTREETMAP) <= set(columns):
            self._fields = OPENSTREETMAP
        else:
            known = [field for name in ID_FIELDS if (field := find_field(columns, (name,)))]
            sample = list(layer.features(self._request(known).setLimit(SAMPLE))) if known else []
            distinct = ((name, len({_text(row, name) for row in sample} - {""})) for name in known)
            if found := likeliest_id(distinct, len(sample)):
                self._fields = {found: ""}

    def written(self, feature: QgsFeature) -> str:
        """What the layer calls a building, or empty text."""
        if not self._fields:
            return str(feature.id())
        texts = ((prefix, _text(feature, field)) for field, prefix in self._fields.items())
        return next((prefix + text for prefix, text in texts if text), "")

    def unique(self, among: Sequence[QgsFeature] | None, feedback: QgsFeedback) -> dict[int, str]:
        """By feature, the ids of `among`, or with None of the whole layer."""
        names = {feature.id(): self.written(feature) for feature in among or ()}
        for feature in self._namesakes(among):
            check_cancelled(feedback)
            names[feature.id()] = self.written(feature)
        uses: collections.Counter[str] = collections.Counter()
        # Unsaved features have negative keys, and must not take a name from a saved one.
        for key in sorted(names, key=lambda key: (key < 0, abs(key))):
            name = names[key]
            uses[name] += 1
            if not name:
                names[key] = f"feature-{key}"
            elif uses[name] > 1:
                names[key] = f"{name}#{uses[name]}"
        return names

    def _namesakes(self, among: Sequence[QgsFeature] | None) -> Iterable[QgsFeature]:
        request = self._request(list(self._fields))
        if among is None:
            return self._layer.features(request)
        if self._fields is OPENSTREETMAP:
            return []  # its ids are unique
        tests = []
        for field in self._fields:
            values = {plain(feature[field]) for feature in among} - {None}
            if values:
                listed = ", ".join(map(QgsExpression.quotedValue, values))
                tests.append(f"{QgsExpression.quotedColumnRef(field)} IN ({listed})")
        return (
            self._layer.features(request.setFilterExpression(" OR ".join(tests))) if tests else []
        )

    def _request(self, fields: list[str]) -> QgsFeatureRequest:
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        return request.setSubsetOfAttributes(fields, self._layer.fields)


def _text(feature: QgsFeature, field: str) -> str:
    value = plain(feature[field])
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()
