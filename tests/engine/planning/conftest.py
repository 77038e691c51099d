import threading

import pytest

from anchor_placement_plugin.engine import compiled


@pytest.fixture(autouse=True, scope="module")
def counted_time():
    """The searches' clock moves by a step each time it is read, however busy the machine is."""
    own = threading.local()

    def tick(_):
        own.seconds = getattr(own, "seconds", 0.0) + 0.005
        return own.seconds

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(compiled.clock), "__call__", tick)
        yield
