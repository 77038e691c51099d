"""An invented district whose buildings differ in name and coverage, and the older formats."""

import gzip
from dataclasses import replace
from pathlib import Path

from engine.output.invented import HOSTILE, RUN, house, neighbour, result_for, site_of, write

from anchor_placement_plugin.engine.results import BuildingResult

CREDIT = "© OpenStreetMap contributors (ODbL)"
NO_ROOM = "No drone fits in the street."


def write_district(path):
    """`result_for` covers 10 m behind the wall, less 2 m at each end: the deeper, the less."""
    rows = [  # the id, the name, the address, the width and the depth
        ("way/1", "Zoo", "", 60, 10),  # 93%
        ("way/2", "École", "Rue Basse 4", 20, 20),  # 40%
        ("way/3", "", "Mill Lane 10", 20, 10),  # 80%
        ("way/4", "", "Mill Lane 9", 20, 12),  # 66%
        ("way/5", HOSTILE, "", 20, 10),  # 80%
        ("way/6", "Depot", "", 20, 10),  # no plan
    ]
    buildings = [
        replace(
            house(id_, 300 * n, 0, 300 * n + width, depth, floors=1), name=name, address=address
        )
        for n, (id_, name, address, width, depth) in enumerate(rows)
    ]
    site = site_of(*buildings, neighbour("way/7", 325, 0, 335, 10, source="default"))
    results = [result_for(site, each) for each in buildings[:-1]]
    results.append(BuildingResult("way/6", "infeasible", NO_ROOM))
    return write(path, site, results, RUN | {"credit": CREDIT})


def older_file(folder, version):
    path = folder / f"format{version}.gpkg"
    path.write_bytes(gzip.decompress(Path(__file__).with_name(f"{path.name}.gz").read_bytes()))
    return path
