import numpy as np
import orbit_files as files
import pytest

import jaxorb as jo
from jaxorb.environment.gravity_field import read_icgem

HEAD = "earth_gravity_constant 0.3986004415D+15\nradius 6378136.3\nmax_degree 2\n{}\nend_of_head\n"
HEAD += "gfc 2 1 0 0\ngfc 2 2 0 0\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "field.gfc").write_text(text)
        return tmp_path / "field.gfc"

    return saved


def c20(path, epoch):
    return float(jo.Dynamics([jo.HarmonicGravity(2, file=path)], epoch=epoch, span=60).gravity.coefficients[0, 2, 0])


def test_time_variable_terms_are_evaluated_at_the_epoch(saved):
    rows = "gfct 2 0 -4e-4 0 20050101\ntrnd 2 0 1e-8 0\nacos 2 0 3e-9 0 0.5\nasin 2 0 2e-9 0 1.0\n"
    epoch = jo.Epoch("2005-01-01 00:00 TAI") + 4.25 * 365.25 * 86400
    assert c20(saved(HEAD.format("errors no") + rows), epoch) == pytest.approx(-4e-4 + 4.25e-8 - 3e-9 + 2e-9, abs=1e-15)


def test_format_2_has_a_row_for_each_interval(saved):
    rows = "gfct 2 0 -4e-4 0 0 0 20000101.0000 20100101.0000\ngfct 2 0 -5e-4 0 0 0 20100101.0000 20150101.0000\n"
    path = saved(HEAD.format("format icgem2.0\nerrors formal") + rows)
    assert (c20(path, "2009-12-31"), c20(path, "2010-01-02")) == (-4e-4, -5e-4)
    with pytest.raises(jo.InputError, match="valid from 2000-01-01 to 2015-01-01"):
        c20(path, "2016-01-01")


def test_unnormalised_terms(saved):
    field = read_icgem(saved(HEAD.format("norm unnormalized") + "gfc 2 0 -1e-3 0\ngfc 2 2 1e-6 0\n"))
    np.testing.assert_allclose(field.constant[0, 2], [-1e-3 / np.sqrt(5), 0, 1e-6 / np.sqrt(5 / 12)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.icgem().split("gfc 4 2")[0], "cut short: it has no term of degree 4 and order 2"),
        (files.icgem().replace("gfc 3 1 2.", "gfc 3 1 x."), "line 10: C must be a number"),
        (files.icgem().replace("gfc 3 1", "gfc 3 4"), "line 10: order 4 is impossible"),
        (files.icgem().replace("end_of_head", ""), "no end_of_head"),
        (files.icgem(8), "ends at degree 3"),
    ],
    ids=range(5),
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(jo.InputError, match=message):
        jo.HarmonicGravity(4, file=saved(text))


def test_real_fields_agree_with_egm2008(flight_data):
    built_in = jo.HarmonicGravity(20).coefficients
    for name, bound in (("JGM3.gfc", 1e-8), ("eigen-6s-truncated.gfc", 1e-9)):
        dynamics = jo.Dynamics(
            [jo.HarmonicGravity(20, file=flight_data / "gravity" / name)], epoch="2010-07-27", span=60
        )
        assert 0 < np.abs(np.asarray(dynamics.gravity.coefficients) - built_in).max() < bound


@pytest.mark.parametrize(
    ("norm", "value"),
    [("fully_normalised", -4.84165e-4), ("Fully Normalized", -4.84165e-4), ("un-normalised", -1.082626e-3)],
)
def test_spellings_of_the_norm_give_the_earths_j2(saved, norm, value):
    field = read_icgem(saved(HEAD.format(f"norm {norm}\ntide_system zero tide") + f"gfc 2 0 {value} 0\n"))
    assert (-np.sqrt(5) * field.constant[0, 2, 0], field.tide_system) == (pytest.approx(1.082626e-3), "zero_tide")


C20 = "gfc 2 0 -4.84165e-4 0\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD.format("norm schmidt") + C20, "norm 'schmidt' is not known"),
        (HEAD.format("norm unnormalized") + C20, "look fully normalised"),
        (HEAD.format("") + "gfc 2 0 -1.0826e-3 0\n", "look unnormalised"),
        (HEAD.format("") + C20.replace("-4.8", "4.8"), "C20 is positive"),
        (HEAD.format("earth_gravity_constant 4.9028e12\nradius 1738000") + C20, "not the Earth's"),
        (HEAD.format("radius 6378.1363") + C20, "in SI units"),
        (HEAD.format("product_type topography") + C20, "'topography'"),
        (HEAD.format("") + "gfc 0 0 1e-10 0\ngfc 2 0 1e-10 0\n", "difference between fields"),
        (HEAD.format("") + C20 + C20.replace("165", "169"), "line 9: .* already given"),
        (HEAD.format("") + C20 + "gfct 2 0 -4.84165e-4 0 20050101\n", "line 9: .* already given"),
    ],
    ids=lambda value: value[:20] if "\n" not in value else "",
)
def test_a_field_that_cannot_be_the_earths_as_stated_is_refused(saved, text, message):
    with pytest.raises(jo.InputError, match=message):
        read_icgem(saved(text))


def test_a_varying_field_has_its_j2_before_it_has_an_epoch(saved):
    path = saved(HEAD.format("") + "gfct 2 0 -4.84165e-4 0 20050101\ntrnd 2 0 1e-11 0\n")
    assert read_icgem(path).coefficients(2)[0, 2, 0] == -4.84165e-4
