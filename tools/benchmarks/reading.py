"""Reading real exports, against pymoca, on the files that both read.

python -m tools.benchmarks.reading FOLDER_OF_EXPORTS [EVERY_NTH]
"""

import contextlib
import io
import sys
import warnings
from functools import partial
from pathlib import Path

from pymoca import parser as peer

import modiag
from modiag.files import read_text
from modiag.model.source import Source
from modiag.parser.reader import parse
from tools.benchmarks.stopwatch import seconds


def peer_seconds(text: str) -> float | None:
    trees = []
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            taken = seconds(lambda: trees.append(peer.parse(text, bypass_cache=True)))
    except Exception:
        return None
    return taken if trees[0] is not None else None


def main(folder: Path, stride: int) -> None:
    warnings.simplefilter("ignore")
    paths = sorted(folder.rglob("*.*mo*"))[::stride]
    # Both build their tables on first use.
    peer_seconds(read_text(paths[0]))
    modiag.load(paths[0])
    count = size = theirs = trees = models = 0
    for path in paths:
        text = read_text(path)
        if (taken := peer_seconds(text)) is not None:
            count, size, theirs = count + 1, size + len(text) / 1e6, theirs + taken
            trees += seconds(partial(parse, Source(path.name, text)))
            models += seconds(lambda path=path: modiag.load(path).unknowns)
    if not count:
        raise SystemExit(
            "pymoca reads none of these files. It takes Base Modelica, but no dotted class name."
        )
    print(f"pymoca reads {count} of {len(paths)} files, {size:.1f} MB, at {size / theirs:.3f} MB/s")
    print(f"modiag, to a syntax tree as pymoca: {size / trees:.2f} MB/s, {theirs / trees:.1f} times as fast")
    print(
        f"modiag, on to scalar equations:     {size / models:.2f} MB/s, {theirs / models:.1f} times as fast"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 1)
