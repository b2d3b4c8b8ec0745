from tools.gtlib import export, maps


def test_the_flat_export_is_current():
    is_current = export.TARGET.read_text(encoding="utf-8") == export.flat_model()
    assert is_current, "run python -m tools.gtlib.export"


def test_the_generic_maps_are_current():
    is_current = maps.TARGET.read_text(encoding="utf-8") == maps.package()
    assert is_current, "run python -m tools.gtlib.maps"
