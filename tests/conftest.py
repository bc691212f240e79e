import gc
import os

import pytest
from hypothesis import HealthCheck, settings

import cdm_engine
from cdm_engine.pipeline.database import Limits

# As the command line has them.
gc.set_threshold(200_000)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    cdm_engine.simulate(folder, 30_000, seed=11)
    return folder


@pytest.fixture(scope="session")
def gvdn_results(simulated, tmp_path_factory):
    """(folder, local tables) of the preset on the simulated instance."""
    out = tmp_path_factory.mktemp("gvdn")
    return out, cdm_engine.run("gvdn", simulated, out)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from cdm_engine.pipeline.spark import spark_session

    with spark_session(None, Limits("3GB", 2), tmp_path_factory.mktemp("spark")) as session:
        yield session
