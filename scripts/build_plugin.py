#!/usr/bin/env python3
"""Writes dist/anchor_placement_plugin.zip, or the path given, for QGIS's "Install from ZIP"."""

import configparser
import runpy
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "anchor_placement_plugin"


def contents() -> dict[str, Path]:
    """The ZIP's files, by their names inside its one folder."""
    files = {name: ROOT / name for name in ("metadata.txt", "LICENSE")}
    for folder, base in ((PACKAGE, PACKAGE), (ROOT / "resources", ROOT)):
        for path in folder.rglob("*"):
            name = path.relative_to(base)
            if path.is_file() and not any(part.startswith((".", "__pyc")) for part in name.parts):
                files[name.as_posix()] = path
    return files


def build(destination: Path) -> None:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    version = runpy.run_path(str(PACKAGE / "common/version.py"))["VERSION"]
    if metadata["general"]["version"] != version:
        sys.exit(f"metadata.txt must have version={version}, as common/version.py does.")
    destination.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(destination, "w") as archive:
        for name, path in sorted(contents().items()):
            # Without dates, the same source gives the same ZIP.
            entry = zipfile.ZipInfo(f"{PACKAGE.name}/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist" / f"{PACKAGE.name}.zip"
    build(target)
    print(target)
