"""The C functions that read files: Modelica.Utilities.Streams and Files, and the weather reader's.

Nothing is ever written, removed or printed for a model.
"""

from __future__ import annotations

from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

from modiag.errors import ModiagError, Place
from modiag.model import expression as ex
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.externals.call import Call, Routines
from modiag.parser.scalarizer.library import Library
from modiag.parser.scalarizer.values import Value
from modiag.parser.table_file import ModelFiles

ROUTINES = Routines()
_NO_FILE, _REGULAR_FILE, _DIRECTORY = 1, 2, 3
_OF_MODEL: WeakKeyDictionary[Library, ModelFiles] = WeakKeyDictionary()


def model_files(call: Call) -> ModelFiles:
    """One reading of a model reads each of its files once."""
    context = call.evaluator.context
    return _OF_MODEL.setdefault(context.library, ModelFiles(Path(context.source.file).parent))


@ROUTINES.define("ModelicaInternal_print", "string file")
@ROUTINES.define("ModelicaStreams_closeFile", "file")
def _nothing(call: Call) -> None:
    pass


@ROUTINES.define("ModelicaError", "string")
def _error(call: Call) -> None:
    message = call.scalar("string")
    call.fail_unless(ex.FALSE, message.data if message.op == "text" else "the model reports an error")


@ROUTINES.define("ModelicaInternal_fullPathName", "file")
def _full_path(call: Call) -> Value:
    """The name stays as it is, since the file is looked for when it is read."""
    return call.value("file")


@ROUTINES.define("ModelicaInternal_stat", "file")
def _file_type(call: Call) -> Value:
    files, name = model_files(call), call.text("file")
    return ex.constant(
        _REGULAR_FILE if files.find(name) else _DIRECTORY if files.is_folder(name) else _NO_FILE
    )


@ROUTINES.define("ModelicaInternal_countLines", "file")
def _count_lines(call: Call) -> Value:
    return ex.constant(len(model_files(call).lines(call.text("file"))))


@ROUTINES.define("ModelicaInternal_readLine", "file number endOfFile")
def _read_line(call: Call) -> Value:
    lines, number = model_files(call).lines(call.text("file")), call.integer("number")
    call.set("endOfFile", number > len(lines))
    return ex.text(lines[number - 1] if 1 <= number <= len(lines) else "")


@ROUTINES.define("ModelicaInternal_readFile", "file lines count")
def _read_file(call: Call) -> None:
    lines = model_files(call).lines(call.text("file"))[: len(v.leaves(call.value("lines")))]
    call.set("lines", v.stack([ex.text(line) for line in lines]))


@ROUTINES.define("ModelicaIO_readMatrixSizes", "file name sizes")
def _matrix_sizes(call: Call) -> None:
    call.set("sizes", np.array(model_files(call).table(call.text("file"), call.text("name")).shape))


@ROUTINES.define("ModelicaIO_readRealMatrix", "file name matrix rows columns verbose")
def _read_matrix(call: Call) -> None:
    matrix, wanted = model_files(call).table(call.text("file"), call.text("name")), call.value("matrix")
    if matrix.shape != v.shape(wanted):
        cause = f"{call.text('name')} in {call.text('file')} is not {v.describe(wanted)}"
        raise ModiagError(cause, "Check the dimensions.")
    call.set("matrix", matrix)


@ROUTINES.define("getTimeSpan", "file name span")
def _time_span(call: Call) -> None:
    """Of the Buildings and IBPSA libraries: from the first row to one mean interval after the last."""
    times = model_files(call).table(call.text("file"), call.text("name"))[:, 0]
    if len(times) < 2:
        raise ModiagError("the weather data has fewer than two rows", "Mend it.", Place(call.text("file")))
    call.set("span", np.array([times[0], times[-1] + (times[-1] - times[0]) / (len(times) - 1)]))
