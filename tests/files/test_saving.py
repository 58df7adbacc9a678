"""Outputs are written whole, and keep what the user has set on them."""

import errno
import os
import stat
import sys

import pytest

from postsel.files.saving import save, save_all

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes and links")


def new(path):
    path.write_text("new")


@posix
def test_an_overwritten_file_keeps_its_mode_and_a_link_stays_one(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.tex"
    real.write_text("old")
    real.chmod(0o604)
    link.symlink_to(real)
    save(link, lambda draft: draft.write_text(draft.suffix))
    assert link.is_symlink() and real.read_text() == ".tex"
    assert stat.S_IMODE(real.stat().st_mode) == 0o604


@posix
def test_a_new_file_follows_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        save(tmp_path / "a.txt", new)
    finally:
        os.umask(before)
    assert stat.S_IMODE((tmp_path / "a.txt").stat().st_mode) == 0o640


def test_a_failed_write_changes_nothing_and_names_the_users_path(tmp_path):
    def full(draft):
        draft.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device", str(draft))

    first, second = tmp_path / "a.txt", tmp_path / "b.txt"
    first.write_text("old")
    with pytest.raises(OSError, match="No space") as caught:
        save_all({first: new, second: full})
    assert caught.value.filename == str(second)
    assert list(tmp_path.iterdir()) == [first] and first.read_text() == "old"


def test_a_missing_folder_is_named_as_the_user_gave_it(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        save(tmp_path / "none" / "a.txt", new)
    assert caught.value.filename == str(tmp_path / "none" / "a.txt")
