import errno
from pathlib import Path

import pytest

from precompute.errors import InputError, RunError
from precompute.files.atomic import check_output, replacing, write_bytes


@pytest.mark.parametrize(
    ("mishap", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), RunError)],
)
def test_a_mishap_leaves_the_old_files_and_nothing_else(here, mishap, raised):
    Path("old").write_text("kept")

    def write():
        with replacing([Path("old"), Path("new")]) as files:
            for file in files:
                file.write(b"half")
            raise mishap

    with pytest.raises(raised):
        write()
    assert [(path.name, path.read_text()) for path in here.iterdir()] == [("old", "kept")]


def test_writing_through_a_link_keeps_the_link(here):
    Path("real").write_text("old")
    Path("link").symlink_to("real")
    write_bytes(Path("link"), b"new")
    assert Path("link").is_symlink() and Path("real").read_text() == "new"


def test_an_input_is_recognised_under_any_name(here):
    Path("in.wav").touch()
    Path("soft.wav").symlink_to("in.wav")
    Path("hard.wav").hardlink_to("in.wav")
    for name in ("in.wav", "soft.wav", "hard.wav", here / "in.wav"):
        with pytest.raises(InputError, match="is an input"):
            check_output(Path(name), [Path("in.wav")])
