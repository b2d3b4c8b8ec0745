"""The structure as a NetworkX graph."""

from __future__ import annotations

import networkx as nx

from modiag.analysis.incidence import Incidence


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
