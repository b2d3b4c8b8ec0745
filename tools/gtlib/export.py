"""Write the flat model that the bundled study reads: python -m tools.gtlib.export"""

from __future__ import annotations

import modiag
from modiag import bundled

TARGET = bundled.studies_folder() / "two_shaft_diagnosis.mof"


def flat_model() -> str:
    return modiag.flatten(
        bundled.library_folder(), class_name="GTLib.Examples.TwoShaftDiagnosis", flattener="builtin"
    )


if __name__ == "__main__":
    TARGET.write_text(flat_model(), encoding="utf-8", newline="\n")
