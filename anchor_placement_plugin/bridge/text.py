"""Words for the user."""

from __future__ import annotations

from qgis.PyQt.QtCore import QCoreApplication

from ..common import words
from ..common.options import Spec
from ..common.plan_format import StoredBuilding

CONTEXT = "AnchorPlacement"


def tr(text: str) -> str:
    return QCoreApplication.translate(CONTEXT, text)


def label_with_unit(spec: Spec) -> str:
    return f"{tr(spec.label)} ({spec.unit})" if spec.unit else tr(spec.label)


def without_flags(message: str) -> str:
    return words.without_flags(message, tr)


def building_title(building_id: str, name: str | None, address: str | None) -> str:
    """Its name, or else its address, or else its id, as in 'Building 17'."""
    is_number = not building_id or building_id[0].isdigit()
    return name or address or (tr("Building {}").format(building_id) if is_number else building_id)


def title_of(building: StoredBuilding) -> str:
    return building_title(building.building_id, building.name, building.address)
