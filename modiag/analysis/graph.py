"""The structure as a NetworkX graph."""

from __future__ import annotations

import re

import networkx as nx

from modiag.analysis.incidence import Incidence

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]|&#6553[45];")


def bipartite_graph(incidence: Incidence) -> nx.Graph[str]:
    """Unknowns go by their names, and equations by "equation 1" and so on.

    An edge's `order` is that of the unknown's highest derivative in the equation.
    """
    graph: nx.Graph[str] = nx.Graph()
    for variable in incidence.unknowns:
        about = {"unit": variable.unit, "description": variable.description, "line": variable.origin.line}
        graph.add_node(variable.name, bipartite=1, kind="unknown", **about)
    for number, (equation, orders) in enumerate(zip(incidence.equations, incidence.rows, strict=True), 1):
        name = f"equation {number}"
        while name in incidence.columns:  # a quoted identifier can be anything
            name += "'"
        graph.add_node(name, bipartite=0, kind="equation", text=equation.text, line=equation.origin.line)
        for column, order in orders.items():
            graph.add_edge(name, incidence.unknowns[column].name, order=order)
    return graph


def graphml(incidence: Incidence) -> str:
    """XML cannot hold control characters, so they become spaces."""
    lines = nx.generate_graphml(bipartite_graph(incidence))
    return '<?xml version="1.0" encoding="utf-8"?>\n' + _NOT_XML.sub(" ", "\n".join(lines)) + "\n"
