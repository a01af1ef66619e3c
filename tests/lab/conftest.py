from pathlib import Path

import pytest

MEASURED = Path(__file__).parents[3] / "shared" / "data" / "measured"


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
