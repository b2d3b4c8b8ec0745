"""Model-based diagnosis from Modelica. `__all__` is the public interface; the submodules are not."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from modiag.api.analyze import analyze
    from modiag.api.batch import batch
    from modiag.api.convert import convert
    from modiag.api.demo import demo
    from modiag.api.flatten import flatten
    from modiag.api.fleet import fleet
    from modiag.api.gpa.estimate import gpa_estimate
    from modiag.api.gpa.signatures import gpa_signatures
    from modiag.api.gpa.steady import gpa_steady
    from modiag.api.gpa.tune import gpa_tune
    from modiag.api.gpa.uncertainty import gpa_uncertainty
    from modiag.api.init_study import init_study
    from modiag.api.monitor import monitor
    from modiag.api.plant import Plant, load
    from modiag.api.residuals import residuals
    from modiag.api.sensors import sensors
    from modiag.api.simulate import simulate
    from modiag.api.synthesize import synthesize
    from modiag.errors import ModiagError, ModiagWarning
    from modiag.report.analysis import Analysis
    from modiag.report.batch import Batch
    from modiag.report.fleet import Fleet
    from modiag.report.gpa.estimates import HealthEstimates
    from modiag.report.gpa.signatures import Signatures
    from modiag.report.gpa.steady import SteadyStates
    from modiag.report.gpa.tuning import Tuning
    from modiag.report.gpa.uncertainty import Uncertainty
    from modiag.report.monitoring import Monitoring
    from modiag.report.residuals import ResidualDesign
    from modiag.report.sensors import SensorPlacement
    from modiag.report.simulation import Simulation

__all__ = [
    "Analysis",
    "Batch",
    "Fleet",
    "HealthEstimates",
    "ModiagError",
    "ModiagWarning",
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
    "Analysis": "report.analysis",
    "Batch": "report.batch",
    "Fleet": "report.fleet",
    "HealthEstimates": "report.gpa.estimates",
    "ModiagError": "errors",
    "ModiagWarning": "errors",
    "Monitoring": "report.monitoring",
    "Plant": "api.plant",
    "ResidualDesign": "report.residuals",
    "SensorPlacement": "report.sensors",
    "Signatures": "report.gpa.signatures",
    "Simulation": "report.simulation",
    "SteadyStates": "report.gpa.steady",
    "Tuning": "report.gpa.tuning",
    "Uncertainty": "report.gpa.uncertainty",
    "analyze": "api.analyze",
    "batch": "api.batch",
    "convert": "api.convert",
    "demo": "api.demo",
    "flatten": "api.flatten",
    "fleet": "api.fleet",
    "gpa_estimate": "api.gpa.estimate",
    "gpa_signatures": "api.gpa.signatures",
    "gpa_steady": "api.gpa.steady",
    "gpa_tune": "api.gpa.tune",
    "gpa_uncertainty": "api.gpa.uncertainty",
    "init_study": "api.init_study",
    "load": "api.plant",
    "monitor": "api.monitor",
    "residuals": "api.residuals",
    "sensors": "api.sensors",
    "simulate": "api.simulate",
    "synthesize": "api.synthesize",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("modiag")
    if name not in _HOMES:
        raise AttributeError(f"module 'modiag' has no attribute {name!r}")
    return getattr(importlib.import_module(f"modiag.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
