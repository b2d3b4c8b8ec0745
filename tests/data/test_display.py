import pytest

import modiag
from modiag.data.display import labels_of
from modiag.report.labels import Label, number, with_band
from modiag.study.plant import problem_of, target_of

MODEL = """model M
  parameter Real pump.wear(unit = "1") = 0 "Health: Loss of head, as a share";
  parameter Real UA(unit = "W/K") = 2000 "UA = k*A";
  parameter Real gamma(unit = "1") = 1.4;
  parameter Real fade = 0;
  input Real q(unit = "kg/s", start = 1) "Feed";
  output Real p(unit = "Pa", displayUnit = "bar") = 2e5*q*(1 - pump.wear) "Discharge pressure";
  output Real T(unit = "K") = 300 + gamma*q/UA + fade;
end M;"""


def labels(folder, study, **options):
    (folder / "M.mo").write_text(MODEL)
    (folder / "s.toml").write_text(f'model = "M.mo"\n{study}')
    plant = modiag.load(folder / "s.toml")
    return labels_of(target_of(plant), problem_of(plant), **options)


def test_the_defaults_come_from_the_model(tmp_path):
    found = labels(tmp_path, '[health]\nwear.variable = "pump.wear"\nUA = {}\ngamma = {}\nfade = {}')
    assert (str(found["p"]), found["p"].change_text(-26100)) == ("Discharge pressure (p)", "-0.261 bar")
    assert found["wear"].short == "pump loss of head"
    assert found["wear"].band_text(-0.0178, 0.0006) == "-1.78 ± 0.12 %"
    assert [found[k].value_text(1.4) for k in ("UA", "gamma", "fade")] == ["1.4 W/K", "1.4", "1.4"]
    assert (str(found["UA"]), str(found["anything else"])) == ("UA", "anything else")


def test_the_study_goes_before_the_column_and_the_column_before_the_model(tmp_path):
    study = """[inputs]
q = { unit = "t/h", display_unit = "kg/min", label = "Slurry" }
[sensors]
p.unit = "psig"
T = {}
[health]
UA.display_unit = "%"
fade.display_unit = "%"
"""
    found = labels(tmp_path, study, in_files={"T": "degF", "p": "kPa"})
    assert (found["q"].heading, found["q"].value(2.0)) == ("Slurry [kg/min]", pytest.approx(120))
    assert found["p"].value(101325 + 6894.757) == pytest.approx(1, rel=1e-6)
    assert (found["T"].value_text(373.15), found["T"].change_text(5)) == ("212 °F", "+9 °F")
    assert (found["UA"].value_text(1800), found["fade"].value_text(0.04)) == ("90 % of nominal", "4 %")


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('[sensors]\np.display_unit = "degC"', "the model has it in Pa"),
        ('[sensors]\np.display_unit = "%"', "the model has it in Pa"),
        ('[sensors]\np.display_unit = "furlongz"', "cannot be shown in 'furlongz'"),
        ('[health]\nfade.display_unit = "bar"', "gives it no unit"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused_at_its_line(tmp_path, entry, words):
    with pytest.raises(modiag.ModiagError, match=words) as refusal:
        labels(tmp_path, entry)
    assert refusal.value.place.line == 3


def test_numbers_have_no_needless_exponent():
    texts = [number(x) for x in (-26100.0, 999.7, 0.00123, 12.345, -0.0, 3e-7)]
    assert texts == ["-26,100", "1,000", "0.00123", "12.3", "0", "3e-07"]
    assert Label("p", unit="Pa").band_text(141155.0, 700) == "141,155 ± 1,400 Pa"


def test_a_band_far_from_one_has_an_exponent():
    assert with_band(1.1398e-5, 7.5e-9) == "(1.1398 ± 0.0015)e-05"
    assert with_band(5.0017e9, 6.8e6) == "(5.002 ± 0.014)e+09"
    assert with_band(4e-5, 2e-4) == "0.00004 ± 0.00040"
