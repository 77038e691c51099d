"""Building ids. They depend on the whole layer alone, and so never on what is selected."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from qgis.core import QgsExpression, QgsFeature, QgsFeatureRequest, QgsFeedback

from ..common.building_ids import id_fields, known_id_fields, unique_ids, written_id
from ..common.errors import InputError
from ..common.field_names import PART_FIELDS, as_text, find_field
from .features import Snapshot, plain
from .process import check_cancelled
from .text import tr

SAMPLE = 5_000  # the layer's first features, which show whether a field tells buildings apart


class Naming:
    """Names buildings by the engine's rule, without handing it the whole layer."""

    def __init__(self, layer: Snapshot, id_field: str | None) -> None:
        self._layer, self._columns = layer, layer.fields.names()
        fields = id_fields(self._columns, id_field or None, self._sampled)
        if fields is None:
            message = tr("{} has no field {}. Set --id-field to one of: {}.")
            raise InputError(message.format(layer.name, id_field, ", ".join(self._columns)))
        self._fields = fields

    def written(self, feature: QgsFeature) -> str:
        """What the layer calls a building, or empty text."""
        values = (plain(feature[field]) for field in self._fields)
        return written_id(self._fields, values, feature.id())

    def unique(self, among: Sequence[QgsFeature] | None, feedback: QgsFeedback) -> dict[int, str]:
        """By feature, the ids of `among`, or with None of the whole layer."""
        names = {feature.id(): self.written(feature) for feature in among or ()}
        wanted = set(names)
        for feature in self._rivals(None if among is None else set(names.values())):
            check_cancelled(feedback)
            names[feature.id()] = self.written(feature)
        # Unsaved features have negative keys, and must not take a name from a saved one.
        keys = sorted(names, key=lambda key: (key < 0, abs(key)))
        ids = zip(keys, unique_ids([names[key] for key in keys], keys))
        return {key: name for key, name in ids if among is None or key in wanted}

    def _rivals(self, names: set[str] | None) -> Iterable[QgsFeature]:
        """The features that have one of `names`, or one that might be made up for them."""
        request = self._request(list(self._fields))
        if names is None:
            return self._layer.features(request)
        if not names or list(self._fields.values()) != [""]:
            return []  # numbers and OpenStreetMap's ids are unique
        (field,) = self._fields
        column = QgsExpression.quotedColumnRef(field)
        numeric = self._layer.fields.field(field).isNumeric()
        values = [name if numeric else QgsExpression.quotedString(name) for name in names if name]
        tests = [f"{column} IN ({', '.join(values) or 'NULL'})"]
        if not numeric:  # GDAL has no trim(), and QGIS would take forty times as long over a file
            tests += [f"{column} LIKE '{like}'" for like in (" %", "% ", "%#%", "feature-%")]
        return self._layer.features(request.setFilterExpression(" OR ".join(tests)))

    def _sampled(self, field: str) -> list[Any]:
        return [plain(feature[field]) for feature in self._sample]

    @cached_property
    def _sample(self) -> list[QgsFeature]:
        """Without the parts of buildings, which need no id."""
        part, building = (find_field(self._columns, names) for names in (PART_FIELDS, ["building"]))
        fields = [*known_id_fields(self._columns), *filter(None, (part, building))]
        features = list(self._layer.features(self._request(fields).setLimit(SAMPLE)))
        whole = [each for each in features if not _tagged(each, part) or _tagged(each, building)]
        return whole or features

    def _request(self, fields: list[str]) -> QgsFeatureRequest:
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        return request.setSubsetOfAttributes(fields, self._layer.fields)


def _tagged(feature: QgsFeature, field: str | None) -> bool:
    return field is not None and as_text(plain(feature[field])).lower() not in ("", "no")
