"""The studies on which C is compared with Python: the four small plants, the engine, and events."""

from modiag.bundled import studies_folder
from tests.models import export, flat
from tests.simulation.event_plants import PLANTS

_SMALL = {
    "ThreeTanks": """sample_time = 20
        inputs.inflow.sigma = "0.5%"
        sensors = { y_p1.sigma = 50, y_q2.sigma = 1e-4 }
        health.leak = { variable = "tank2.leak", drift = 1e-5 }""",
    "Drive": "sample_time = 0.01\nsensors = { y_i.sigma = 0.05, y_w.sigma = 0.1 }",
    "Pendulum": "sample_time = 0.02\nsensors.y_x.sigma = 0.001",
    "Line": """sample_time = 1
        sensors = { y_p.sigma = "0.2%", y_T.sigma = "0.2%" }
        health.fouling = { variable = "orifice[2].fouling", drift = 5e-5 }""",
}
NAMES = [*_SMALL, "engine", *PLANTS]


def study_of(name, folder):
    if name == "engine":
        return studies_folder() / "two_shaft_diagnosis.toml"
    if name in PLANTS:
        body, _, stop = PLANTS[name]
        text = f"model = '{flat(folder, body)}'\nsample_time = {stop / 100}\nsensors.x.sigma = 0.01"
    else:
        text = f"model = '{export(name)}'\n{_SMALL[name]}"
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"
