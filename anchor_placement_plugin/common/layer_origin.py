"""The source of a layer that QGIS copied for the engine, which warns of what the copy lacks."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

_SUFFIX = ".origin"


@dataclass(frozen=True)
class Origin:
    name: str  # as QGIS shows the layer
    file: str = ""
    member: str = ""  # of a ZIP file
    layer: str = ""
    index: int = 0  # of the layer in its file, where it has no name
    partial: str = ""  # what keeps features out of the copy, such as "its filter"

    def write_beside(self, copy: Path) -> None:
        Path(f"{copy}{_SUFFIX}").write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def of(cls, copy: str) -> Origin | None:
        if not copy.endswith(".gpkg") or not os.path.isfile(copy + _SUFFIX):  # noqa: PTH113
            return None
        return cls(**json.loads(Path(copy + _SUFFIX).read_text(encoding="utf-8")))
