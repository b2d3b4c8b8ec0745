import pytest

from modiag.data.columns import Column
from modiag.data.record import read_record
from modiag.data.source import sources_of
from modiag.study.data_keys import DataKeys


@pytest.fixture
def read(tmp_path):
    """Read texts and bytes as files, and anything else as it is."""

    def source(number, content):
        if not isinstance(content, str | bytes):
            return content
        path = tmp_path / f"{number}.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def reading(*contents, columns=None, sample_time=None, order="by time", **keys):
        columns = columns or [Column("flow", ("FT 101",)), Column("T", model_unit="K")]
        sources = sources_of([source(*each) for each in enumerate(contents)])
        return read_record(sources, columns, DataKeys(**keys), sample_time=sample_time, order=order)

    return reading
