import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sdaeto_agents
import sdaeto_env
from sdaeto_env.support.source import hash_of_packages, source_hash


@pytest.fixture
def package(tmp_path):
    (tmp_path / "package" / "inner").mkdir(parents=True)
    (tmp_path / "package" / "inner" / "rule.py").write_bytes(b"a = 1\n")
    return tmp_path / "package"


def test_an_edit_a_new_module_and_a_move_each_change_the_hash(package):
    seen = {hash_of_packages([package])}
    (package / "inner" / "rule.py").write_bytes(b"a = 2\n")
    seen.add(hash_of_packages([package]))
    (package / "empty.py").touch()
    seen.add(hash_of_packages([package]))
    (package / "inner" / "rule.py").rename(package / "rule.py")
    seen.add(hash_of_packages([package]))
    assert len(seen) == 4


def test_place_line_ends_and_litter_do_not_count(package, tmp_path):
    copy = shutil.copytree(package, tmp_path / "elsewhere" / "package")
    (copy / "inner" / "rule.py").write_bytes(b"a = 1\r\n")
    (copy / ".ipynb_checkpoints").mkdir()
    for name in (".ipynb_checkpoints/rule.py", ".#rule.py", "rule.pyc"):
        (copy / name).write_text("litter")
    assert hash_of_packages([copy]) == hash_of_packages([package])


def test_both_packages_count_and_the_agents_are_not_imported():
    folders = [Path(module.__file__).parent for module in (sdaeto_env, sdaeto_agents)]
    assert source_hash() == hash_of_packages(folders) != hash_of_packages(folders[:1])
    program = "import sys; from sdaeto_env.support.source import source_hash; "
    program += "print(source_hash(), 'sdaeto_agents' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == [source_hash(), "False"]
