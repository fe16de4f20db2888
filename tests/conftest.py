import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "references.json").exists():
        pytest.skip("The reference data are not beside the checkout, in ../shared/data.")
    return SHARED


@pytest.fixture(scope="session")
def references(shared):
    return json.loads((shared / "references.json").read_text())


@pytest.fixture(scope="session")
def study(shared):
    """Load a reference data set by name, as (X, y)."""
    from imperfect_surv import DoublyCensoredData, IntervalData, PanelData

    def load(name):
        frame = pd.read_csv(shared / f"{name}.csv")
        if name == "cav_panel":
            y = PanelData.from_frame(frame, time="year")
            return y.covariates(frame, ["donor_age", "female"]), y
        if name == "hemophilia":
            return frame[["heavily_treated"]], DoublyCensoredData.from_frame(frame)
        return frame.iloc[:, 2:].isin(["RadChem", "ge"]) * 1.0, IntervalData.from_frame(frame)

    return load
