from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_limits

MEASURED = Path(__file__).parents[3] / "shared" / "data" / "measured"


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    """As in a fit. Threads only slow these small matrices down."""
    with threadpool_limits(1):
        yield


def _published(name):
    if not (MEASURED / name).is_file():
        pytest.skip("the published measurements are not ours to pass on, and are not here")
    return MEASURED / name


@pytest.fixture
def histograms():
    """Collected by Casanova-Ferrer, Ares and Muñoz-García."""
    return _published("exphisto.dat")


@pytest.fixture
def workbook():
    """Measured by Silverman, Kopf, Bebout, Gordon and Som, doi:10.1111/gbi.12312."""
    return _published("2018_Silverman_et_al-heterocyst_data.xlsx")
