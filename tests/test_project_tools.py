"""The lowest pins, what they are for, and the site's buttons."""

import errno
import os
import tomllib

import filelock
import pytest
from packaging.requirements import Requirement
from sphinx.errors import ConfigError

from tools.lowest import lowest_pins
from tools.notebooks import ROOT
from tools.site_extension import repository_buttons


def test_every_dependency_of_a_user_has_a_lower_bound_that_gets_tested():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    lowest = dict(pin.split("==") for pin in lowest_pins(project))
    for needed in map(
        Requirement, project["dependencies"] + extras["cluster"] + extras["ruptures"]
    ):
        assert f">={lowest[needed.name]}" in map(str, needed.specifier)


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_filelock_tells_a_drive_without_locks_from_another_run(tmp_path, monkeypatch):
    def refuse(descriptor, operation):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    code = errno.ENOSYS
    with filelock.FileLock(tmp_path / "a.lock", timeout=0) as lock:
        assert lock.is_locked
    code = errno.ENOLCK
    with pytest.raises(OSError, match=os.strerror(code)):
        filelock.FileLock(tmp_path / "b.lock").acquire(timeout=0)


def test_buttons_need_the_address_of_a_repository():
    assert repository_buttons("", "main") == {}
    options = repository_buttons("https://github.com/OWNER/NAME.git", "v2")
    assert options["repository_url"] == "https://github.com/OWNER/NAME"
    assert options["repository_branch"] == "v2"
    with pytest.raises(ConfigError, match="OWNER/NAME"):
        repository_buttons("git@github.com:OWNER/NAME.git", "")
