"""Random tables in every form are read back equal, or else the doubt is named and a key settles it.

MODIAG_SEEDS=FIRST:STOP tries other seeds.
"""

import os
import random
import warnings

import numpy as np

from modiag.data.record import read_record
from modiag.data.source import sources_of
from modiag.errors import ModiagError
from modiag.study.data_keys import DataKeys
from tests.data.random_tables import Maker

SEEDS = range(*map(int, os.environ.get("MODIAG_SEEDS", "0:200").split(":")))


def outcome(case, keys):
    """Whether the record is right, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            sources = sources_of(case.sources)
            record = read_record(sources, case.columns, DataKeys(**keys), sample_time=case.sample_time)
        except ModiagError as error:
            return False, error.one_line
    is_right = (
        record.values.shape == case.values.shape
        and np.allclose(record.time, case.time, rtol=0, atol=1e-3)
        and np.allclose(record.values, case.values, rtol=1e-9, atol=1e-9, equal_nan=True)
    )
    return is_right, " ".join(str(warning.message) for warning in caught)


def fault(seed, folder):
    case = Maker(random.Random(seed), folder).made()
    # No key places a row in the repeated hour that has no other near it.
    excuses = ["in the data only once"] if case.about["step"] == 86400 else []
    attempts = [(case.keys, excuses + [f"`{key}" for key in case.settling])]
    attempts += [(case.keys | case.settling, excuses)] if case.settling else []
    for keys, doubts in attempts:
        is_right, said = outcome(case, keys)
        if not is_right and not any(doubt in said for doubt in doubts):
            return f"seed {seed}, with {keys}: {said!r} {case.about}"
    return None


def test_random_tables_are_read_back(tmp_path):
    faults = [found for seed in SEEDS if (found := fault(seed, tmp_path))]
    assert not faults, f"{len(faults)} faults:\n" + "\n".join(faults[:25])
