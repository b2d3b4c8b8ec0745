"""Random tables in every form are read back equal, or else the doubt is named and a key settles it.

MODIAG_SEEDS=FIRST:STOP tries other seeds.
"""

import os
import random
import re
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
    is_right, said = outcome(case, case.keys)
    if "only once" in said and case.about["step"] == 86400:  # a row in the repeated hour, and none near it
        return None
    if not is_right and not any(re.search(f"`{key}", said) for key in case.settling):
        return f"seed {seed}, as it is: {said!r} {case.about}"
    if case.settling and not (settled := outcome(case, case.keys | case.settling))[0]:
        return f"seed {seed}, with all keys: {settled[1]!r} {case.about}"
    return None


def test_random_tables_are_read_back(tmp_path):
    faults = [found for seed in SEEDS if (found := fault(seed, tmp_path))]
    assert not faults, f"{len(faults)} faults:\n" + "\n".join(faults[:25])
