import logging

import pytest
from hypothesis import HealthCheck, settings

from tests.support.networks import ring
from tests.support.rig import Rig

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")

# As in the daemon. A connection that one test has left would otherwise log into the next.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)


@pytest.fixture
def make_rig(tmp_path, request):
    def make(network=None, platform="ietf", **settings):
        rig = Rig(network or ring(), tmp_path / "lab", settings, platform=platform)
        request.addfinalizer(rig.close)
        return rig

    return make


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture
def auto(make_rig):
    rig = make_rig(mode="auto")
    rig.measure()
    return rig
