"""Shadows take memory for the walls that a drone faces, not for every wall from everywhere."""

import numpy as np
import shapely
from engine.planning.sites import one_building

from anchor_placement_plugin.engine.planning.formulation import offered, pose
from anchor_placement_plugin.engine.planning.scene import Scene
from anchor_placement_plugin.engine.request import read_request

TEETH = [shapely.box(x, 0, x + 6, 20) for x in range(0, 200, 12)]
COMB = shapely.union_all([shapely.box(0, 0, 198, 8), *TEETH])


def test_facade_plans_need_few_shadows_for_the_same_links():
    def scene_for(scope):
        values = {"scope": scope, "spacing": 4, "target_spacing": 5, "max_standoff": 20}
        request = read_request("plan", one_building(COMB, 2), None, values)
        return Scene(request.site, request.site.buildings[0], request.options, request.radio)

    lean, full = scene_for("facade"), scene_for("building")
    assert len(lean.anchor_ends.shadows.rows) < len(full.anchor_ends.shadows.rows) / 4
    targets = np.arange(len(lean.targets))
    for scope in lean.facade_scopes[::5]:
        pool = offered(lean, scope)
        links = [pose(s, scope, pool, 1).links(np.arange(len(pool)), targets) for s in (lean, full)]
        assert links[0].any()
        assert np.array_equal(*links)
