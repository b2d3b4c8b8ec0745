"""Loading generated source."""

from modiag.codegen.loading import load_module


def test_each_load_heeds_the_setting_of_the_moment(monkeypatch):
    for setting in "0101":
        monkeypatch.setenv("MODIAG_NUMBA", setting)
        assert bool(load_module("", numba=True).NUMBA) == (setting == "1")
