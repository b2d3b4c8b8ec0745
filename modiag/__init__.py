"""Model-based diagnosis from Modelica. `__all__` is the public interface; the submodules are not."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from modiag.calibration.fit import fit
    from modiag.calibration.result import Fit
    from modiag.diagnosis.analyze import analyze
    from modiag.diagnosis.batch import batch
    from modiag.diagnosis.residuals import residuals
    from modiag.diagnosis.results.analysis import Analysis
    from modiag.diagnosis.results.batch import Batch
    from modiag.diagnosis.results.residuals import ResidualDesign
    from modiag.diagnosis.results.sensors import SensorPlacement
    from modiag.diagnosis.sensors import sensors
    from modiag.errors import ModiagError, ModiagWarning
    from modiag.gpa.estimate import gpa_estimate
    from modiag.gpa.results.estimates import HealthEstimates
    from modiag.gpa.results.signatures import Signatures
    from modiag.gpa.results.steady import SteadyStates
    from modiag.gpa.results.tuning import Tuning
    from modiag.gpa.results.uncertainty import Uncertainty
    from modiag.gpa.signatures import gpa_signatures
    from modiag.gpa.steady import gpa_steady
    from modiag.gpa.tune import gpa_tune
    from modiag.gpa.uncertainty import gpa_uncertainty
    from modiag.monitoring.demo import demo
    from modiag.monitoring.fleet import fleet
    from modiag.monitoring.live.monitor import Monitor
    from modiag.monitoring.monitor import monitor
    from modiag.monitoring.results.fleet import Fleet
    from modiag.monitoring.results.monitoring import Monitoring
    from modiag.observers.convert import convert
    from modiag.parser.flatten import flatten
    from modiag.simulation.result import Simulation
    from modiag.simulation.simulate import simulate
    from modiag.simulation.synthesize import synthesize
    from modiag.study.init_study import init_study
    from modiag.study.plant import Plant, load

__all__ = [
    "Analysis",
    "Batch",
    "Fit",
    "Fleet",
    "HealthEstimates",
    "ModiagError",
    "ModiagWarning",
    "Monitor",
    "Monitoring",
    "Plant",
    "ResidualDesign",
    "SensorPlacement",
    "Signatures",
    "Simulation",
    "SteadyStates",
    "Tuning",
    "Uncertainty",
    "analyze",
    "batch",
    "convert",
    "demo",
    "fit",
    "flatten",
    "fleet",
    "gpa_estimate",
    "gpa_signatures",
    "gpa_steady",
    "gpa_tune",
    "gpa_uncertainty",
    "init_study",
    "load",
    "monitor",
    "residuals",
    "sensors",
    "simulate",
    "synthesize",
]

# Each name is imported when it is first used, so that a command pays only for what it needs.
_HOMES = {
    "Analysis": "diagnosis.results.analysis",
    "Batch": "diagnosis.results.batch",
    "Fit": "calibration.result",
    "Fleet": "monitoring.results.fleet",
    "HealthEstimates": "gpa.results.estimates",
    "ModiagError": "errors",
    "ModiagWarning": "errors",
    "Monitor": "monitoring.live.monitor",
    "Monitoring": "monitoring.results.monitoring",
    "Plant": "study.plant",
    "ResidualDesign": "diagnosis.results.residuals",
    "SensorPlacement": "diagnosis.results.sensors",
    "Signatures": "gpa.results.signatures",
    "Simulation": "simulation.result",
    "SteadyStates": "gpa.results.steady",
    "Tuning": "gpa.results.tuning",
    "Uncertainty": "gpa.results.uncertainty",
    "analyze": "diagnosis.analyze",
    "batch": "diagnosis.batch",
    "convert": "observers.convert",
    "demo": "monitoring.demo",
    "fit": "calibration.fit",
    "flatten": "parser.flatten",
    "fleet": "monitoring.fleet",
    "gpa_estimate": "gpa.estimate",
    "gpa_signatures": "gpa.signatures",
    "gpa_steady": "gpa.steady",
    "gpa_tune": "gpa.tune",
    "gpa_uncertainty": "gpa.uncertainty",
    "init_study": "study.init_study",
    "load": "study.plant",
    "monitor": "monitoring.monitor",
    "residuals": "diagnosis.residuals",
    "sensors": "diagnosis.sensors",
    "simulate": "simulation.simulate",
    "synthesize": "simulation.synthesize",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("modiag")
    if name not in _HOMES:
        raise AttributeError(f"module 'modiag' has no attribute {name!r}")
    return getattr(importlib.import_module(f"modiag.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
