"""Remember the files that a plan's zones and obstacles came from, to notice when one changes."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...common.input_layers import LAYER_SPECS, LIMITING_LAYERS, Layers
from ...common.plan_reader import PlanReader

_LAYER_MARK = "|layername="
_SHAPEFILE_PARTS = (".dbf", ".prj", ".DBF", ".PRJ")


class SourceFile(NamedTuple):
    layer: str  # the option that gave it
    path: str
    inner: str  # the mark and the name of one layer in the file, or empty
    digest: str

    @property
    def address(self) -> str:
        return self.path + self.inner

    @property
    def name(self) -> str:
        return Path(self.path).name

    def digest_now(self) -> str:
        """Empty if the file cannot be read."""
        return _digest(Path(self.path))


def stored_sources(file: PlanReader) -> list[SourceFile]:
    """A file is sought beside the plan first, as the two are often copied together."""
    sources = []
    try:
        for entry in json.loads(file.run.get("source_files") or "[]"):
            beside = file.path.absolute().parent / entry["from_plan"]
            path = os.path.normpath(beside) if beside.exists() else entry["path"]
            if entry["layer"] in LIMITING_LAYERS:
                sources.append(SourceFile(entry["layer"], path, entry["inner"], entry["digest"]))
    except (ValueError, TypeError, KeyError, OSError) as error:
        raise file.damaged("run", "source_files is not as it was written") from error
    return sources


def record_of(
    layers: Layers, output: Any, earlier: PlanReader | None, copies: Mapping[str, str | None]
) -> str:
    """The entry `source_files` of the table `run`.

    `copies` maps each passing copy that QGIS made of a layer to the layer's own file, if any.
    """
    given = list(_given(layers, copies))
    replaced = {
        name for name in LIMITING_LAYERS if not LAYER_SPECS[name].repeats and _has(layers, name)
    }
    kept = [s for s in (stored_sources(earlier) if earlier else ()) if s.layer not in replaced]
    sources = {(each.layer, each.address): each for each in (*kept, *given)}
    return json.dumps(
        [each._asdict() | {"from_plan": _from(output, each.path)} for each in sources.values()]
    )


def _has(layers: Layers, name: str) -> bool:
    return getattr(layers, name) is not None


def _given(layers: Layers, copies: Mapping[str, str | None]) -> Iterator[SourceFile]:
    for name in LIMITING_LAYERS:
        given = getattr(layers, name)
        for source in given if LAYER_SPECS[name].repeats else [given]:
            if isinstance(source, str | os.PathLike):
                address = copies.get(os.fspath(source), os.fspath(source))
                path, mark, inner = (address or "").partition(_LAYER_MARK)
                if path and (digest := _digest(Path(path))):
                    yield SourceFile(name, str(Path(path).resolve()), mark + inner, digest)


def _from(output: Any, path: str) -> str:
    with suppress(TypeError, ValueError):  # there is no output, or it is on another drive
        return Path(os.path.relpath(path, Path(output).resolve().parent)).as_posix()
    return path


def _digest(path: Path) -> str:
    """Of all that holds the data: a shapefile's table too, and edits that QGIS has just saved."""
    try:
        if not (path.is_file() or path.is_dir()):
            return ""
        parts = [path, path.with_name(f"{path.name}-wal")]
        if path.is_dir():
            parts = sorted(path.iterdir())
        elif path.suffix.lower() == ".shp":
            parts += [path.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS]
        digest = hashlib.sha256()
        for part in parts:
            if part.is_file() and part.stat().st_size:
                with part.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
    except (OSError, ValueError):
        return ""
    return digest.hexdigest()[:32]
