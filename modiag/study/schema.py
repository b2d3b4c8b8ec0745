"""What a study file may hold. docs/study.md describes each key."""
# ruff: noqa: RUF012  (Pydantic copies the defaults)

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from modiag.model.problem import Noise
from modiag.study.cost_keys import CostKeys
from modiag.study.data_keys import DataKeys
from modiag.study.design_keys import DesignKeys
from modiag.study.fields import Dotted, Labelled, Positive, Sigma
from modiag.study.fit_keys import FitKeys, Fitted
from modiag.study.gpa_keys import GpaKeys
from modiag.study.monitor_keys import Bounds, FoulingKeys, MonitorKeys

FORMAT = 1


class Entry(Labelled):
    variable: str | None = None  # the entry's name, if it is not given
    smallest: Sigma | None = None  # a change below it is no event


class Measured(Entry):
    column: str | None = None
    node: str | None = None  # on an OPC UA server
    unit: str | None = None
    model_unit: str | None = None  # where the model states none
    valid: Bounds | None = None  # rows outside are skipped
    drift: Positive | None = None  # of its slow error


class InputEntry(Measured):
    value: float | bool | None = None
    sigma: Sigma | None = None
    constant: bool = False  # the data need not have it
    cut: bool = False  # it is logged, so what determines it in the model is dropped
    hold: bool = False  # it keeps its value until the next row


class SensorEntry(Measured):
    sigma: Sigma = Noise(0.01, is_relative=True)


class HealthEntry(Entry):
    drift: Positive | None = None
    limit: float | Bounds | None = None
    washable: bool = False


class FaultEntry(Entry):
    component: str | None = None


class Study(DesignKeys, GpaKeys):
    format: int = FORMAT
    model: str
    class_name: str | None = Field(None, alias="class")
    libraries: list[str] = []
    flattener: Literal["omc", "builtin"] | None = None
    sample_time: Positive | None = None
    parameters: Annotated[dict[str, Any], Dotted] = {}
    inputs: dict[str, InputEntry] = {}
    sensors: dict[str, SensorEntry] = {}
    health: dict[str, HealthEntry] = {}
    faults: dict[str, FaultEntry] = {}
    pins: Annotated[dict[str, bool | float | str], Dotted] = {}
    state_noise: Annotated[dict[str, Positive], Dotted] = {}
    data: DataKeys = DataKeys()
    fit: FitKeys = FitKeys()
    fitted: Fitted | None = None
    monitor: MonitorKeys = MonitorKeys()
    fouling: FoulingKeys | None = None
    costs: CostKeys | None = None
