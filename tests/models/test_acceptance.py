"""The quick rows of the acceptance tables. The scripts in validation/ run them all, and give their sources."""

import pytest

from validation import model_gradients as gradients
from validation.papers import elliptic, epicycle, fitting

QUICK = [
    *(elliptic.keplerian, elliptic.forced),
    *(epicycle.coefficients, gradients.simple),
    fitting.kepler,
]


@pytest.mark.parametrize("group", QUICK, ids=lambda group: f"{group.__module__}.{group.__name__}")
def test_rows_hold(group):
    rows = list(group())
    assert rows
    assert [str(row) for row in rows if not row.holds] == []
