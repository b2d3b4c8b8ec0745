"""Python's syntax trees, for threads that compile side by side."""

from __future__ import annotations

import ast
import threading

# Python 3.11 counts a tree's depth in one place for all threads, and fails if two parse at once.
_PARSING = threading.Lock()


def parsed(text: str) -> ast.Module:
    with _PARSING:
        return ast.parse(text)
