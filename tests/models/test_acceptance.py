"""The quick rows of the acceptance tables. The scripts in benchmarks/ run them all, and give their sources."""

import model_gradients as gradients
import pytest
import table_elliptic as elliptic
import table_epicycle as epicycle
import table_fitting as fitting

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
