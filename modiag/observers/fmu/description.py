"""An FMU's variables, and its modelDescription.xml."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from modiag.codegen.export import Named
from modiag.data.unit_names import parse_unit, registry
from modiag.errors import ModiagError, listing

EXTENDED = "observer.extended"
_BASE_UNITS = {
    "kilogram": "kg",
    "meter": "m",
    "second": "s",
    "ampere": "A",
    "kelvin": "K",
    "mole": "mol",
    "candela": "cd",
    "radian": "rad",
}


class RealVariable(NamedTuple):
    name: str
    causality: str
    unit: str
    description: str
    start: float | None = None
    is_difference: bool = False  # so 1 K is 1 degC


def real_variables(
    signals: Mapping[str, Sequence[Named]], module: Mapping[str, Any], readings: Sequence[float]
) -> dict[str, list[RealVariable]]:
    """In groups, and in the order of their value references. Those that can be set come first."""

    def group(
        label: str, stem: str, causality: str, lead: str, starts: Sequence[float] = ()
    ) -> list[RealVariable]:
        return [
            RealVariable(
                _plain(stem + entry.name),
                causality,
                _plain(entry.unit),
                _plain(": ".join(filter(None, [lead, entry.description]))),
                start,
                stem in ("residual.", "sigma."),
            )
            for entry, start in itertools.zip_longest(signals[label], starts)
        ]

    groups = {
        "INPUTS": group("INPUTS", "", "input", "Input, held over the step", module["U0"]),
        "READINGS": group("OUTPUTS", "", "input", "Reading at the step's end, NaN if missing", readings),
        "STARTS": group("STATES", "start.", "parameter", "First estimate", module["X0"]),
        "ESTIMATES": group("STATES", "estimate.", "output", "Estimate"),
        "RESIDUALS": group("OUTPUTS", "residual.", "output", "Reading less its prediction"),
        "SIGMAS": group("STATES", "sigma.", "local", "Standard deviation, NaN under the constant gain"),
    }
    names = Counter([EXTENDED, *(variable.name for part in groups.values() for variable in part)])
    if twice := [name for name, count in names.items() if count > 1]:
        cause = f"in an FMU, two variables would share a name: {listing(twice)}"
        raise ModiagError(cause, 'Name the sensor otherwise, as in [sensors.NEW] variable = "OLD".')
    return groups


def _plain(text: str) -> str:
    """XML has no place for control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


def model_description(
    variables: Sequence[RealVariable],
    module: Mapping[str, Any],
    title: str,
    identifier: str,
    guid: str,
    main: str,
) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=identifier,
        guid=guid,
        description=_plain(f"The observer of {title}"),
        generationTool="modiag",
        variableNamingConvention="flat",
    )
    abilities = "canHandleVariableCommunicationStepSize canGetAndSetFMUstate canSerializeFMUstate"
    flags = dict.fromkeys([*abilities.split(), "canNotUseMemoryManagementFunctions"], "true")
    kind = SubElement(root, "CoSimulation", {"modelIdentifier": identifier, **flags})
    SubElement(SubElement(kind, "SourceFiles"), "File", name=main)
    if units := dict.fromkeys(variable.unit for variable in variables if variable.unit):
        SubElement(root, "UnitDefinitions").extend(map(_unit, units))
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    experiment = SubElement(root, "DefaultExperiment", startTime=repr(module["T0"]))
    if step := module["SAMPLE_TIME"]:
        experiment.attrib |= {"stopTime": repr(module["T0"] + 100 * step), "stepSize": repr(step)}
    listed = SubElement(root, "ModelVariables")
    listed.extend(itertools.starmap(_real, enumerate(variables)))
    about = "Let the gain follow the estimate, in place of the design point's constant one"
    switch = {"name": EXTENDED, "valueReference": "0", "causality": "parameter", "variability": "fixed"}
    SubElement(SubElement(listed, "ScalarVariable", switch, description=about), "Boolean", start="false")
    structure = SubElement(root, "ModelStructure")
    outputs = [str(k) for k, variable in enumerate(variables, 1) if variable.causality == "output"]
    # An output changes only in a step, so no input reaches it at once.
    SubElement(structure, "Outputs").extend(Element("Unknown", index=k, dependencies="") for k in outputs)
    starts = " ".join(str(k) for k, variable in enumerate(variables, 1) if variable.causality == "parameter")
    own = itertools.zip_longest(outputs, starts.split(), fillvalue="")
    SubElement(structure, "InitialUnknowns").extend(
        Element("Unknown", index=k, dependencies=d) for k, d in own
    )
    indent(root)
    return bytes(tostring(root, "UTF-8", xml_declaration=True)) + b"\n"


def _real(reference: int, variable: RealVariable) -> Element:
    element = Element(
        "ScalarVariable",
        name=variable.name,
        valueReference=str(reference),
        causality=variable.causality,
        variability="fixed" if variable.causality == "parameter" else "continuous",
        description=variable.description,
    )
    attributes = {
        "unit": variable.unit,
        "relativeQuantity": "true" if variable.is_difference else "",
        "start": "" if variable.start is None else repr(float(variable.start)),
    }
    SubElement(element, "Real", {key: value for key, value in attributes.items() if value})
    return element


def _unit(name: str) -> Element:
    """With its definition in SI units, where that is known for certain."""
    element, unit = Element("Unit", name=name), parse_unit(name)
    if unit and not unit.is_gauge:
        zero, one, two = (registry().Quantity(value, unit.pint).to_base_units() for value in (0.0, 1.0, 2.0))
        powers, factor = dict(one.unit_items()), one.magnitude - zero.magnitude
        is_linear = math.isclose(two.magnitude - one.magnitude, factor)
        if is_linear and all(base in _BASE_UNITS and power % 1 == 0 for base, power in powers.items()):
            attributes = {_BASE_UNITS[base]: str(int(power)) for base, power in powers.items()}
            SubElement(
                element, "BaseUnit", attributes, factor=f"{factor:.13g}", offset=f"{zero.magnitude:.13g}"
            )
    return element
