import pytest
from helpers import DESIGNS, study

import validation

TEXT = "<script>alert(1)</script> #panic() $x$ =1+1 Größe ≥ 5"


@pytest.fixture(scope="session")
def text():
    """What would be markup or code in one output or another."""
    return TEXT


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """The folder of a small study whose every text is hostile, and what it found."""
    folder = tmp_path_factory.mktemp("report")
    texts = dict.fromkeys(("title", "sponsor", "author", "objectives"), TEXT)
    tables = study(
        design=DESIGNS, prevalence=[0.05, 0.5], n=[50, 120], unit="=1+1 $x$ <b>", **texts
    )
    return folder, validation.validate(tables, out=folder, replicates=20_000)
