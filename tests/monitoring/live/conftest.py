import pytest

import modiag
from tests.monitoring.live.records import eventful
from tests.monitoring.tanks import STUDY


@pytest.fixture(scope="session")
def record():
    return eventful()


@pytest.fixture(scope="session")
def whole(record):
    result = modiag.monitor(STUDY, record)
    assert [(event["name"], event["shape"]) for event in result.events] == [("h1", "step"), ("h2", "frozen")]
    return result
