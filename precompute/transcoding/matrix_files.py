"""Reads a bare matrix, to start the solver from."""

from pathlib import Path

from precompute.arrays import Floats
from precompute.errors import blaming
from precompute.files.records import checked_array, read_json
from precompute.files.tabular import read_numbers
from precompute.transcoding.transcoder import Transcoder


def read_matrix(path: Path) -> Floats:
    """A solved .npz, JSON with the key "matrix", or a CSV file with a row per output."""
    if path.suffix.lower() == ".npz":
        return Transcoder.load(path).matrix
    rows = read_json(path).get("matrix") if path.suffix.lower() == ".json" else read_numbers(path)
    with blaming(str(path)):
        return checked_array("matrix", rows, (None, None))
