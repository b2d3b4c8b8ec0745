"""The keys of a study for designing a diagnosis system."""

from __future__ import annotations

from modiag.study.fields import Table


class DesignKeys(Table):
    pass
