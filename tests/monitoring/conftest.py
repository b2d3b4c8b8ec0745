import pytest

import modiag
from modiag.monitoring.monitor import monitored, subject_of
from tests.monitoring.tanks import STUDY, saved


@pytest.fixture
def watch(tmp_path):
    """Monitor columns with the tanks' study, or a variant. Most share one compiled model."""

    def watch(columns, study=STUDY, *, output=None, compiled=True, **options):
        subject = subject_of(modiag.load(study))
        subject.compilation.is_compiled = compiled
        return monitored(subject, [saved(tmp_path / "data.csv", columns)], output, **options)

    return watch
