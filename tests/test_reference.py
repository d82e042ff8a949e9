"""Against Orekit. These cases cover every force between them; `benchmarks/validate.py` flies all of them."""

import pytest
import validate

from validation import orekit_tables


@pytest.mark.parametrize("name", ["egm70_leo", "all_forces_egm12_harris_priester_leo", "drag_nrlmsise00_400km"])
def test_trajectories(reference, name):
    ephemeris = validate.best_ephemeris()
    case, states = validate.fly_case(reference / f"{name}.json", ephemeris)
    assert validate.position_error(case, states) <= validate.allowed_error(case, ephemeris)


@pytest.mark.parametrize("name", orekit_tables.CHECKS)
def test_tables(name):
    for what, error, allowed in orekit_tables.errors(name):
        assert error <= allowed, what
