"""The keys of a study for gas path analysis."""

from __future__ import annotations

from modiag.study.fields import Table


class GpaKeys(Table):
    pass
