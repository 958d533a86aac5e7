"""The child process that solves: a layout on stdin, progress on stdout, the table in a file."""

import json
import signal
import sys
from pathlib import Path

from precompute.layouts.read import parse_layout


def main() -> None:
    # The parent hears Ctrl-C too, and ends this process itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from precompute.panning.solve import solve_table

    output = Path(sys.argv[1])
    layout = parse_layout(json.load(sys.stdin), output)
    output.write_bytes(solve_table(layout, lambda stage: print(stage, flush=True)).to_bytes())


if __name__ == "__main__":
    main()
