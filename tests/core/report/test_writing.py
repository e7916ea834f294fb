from pathlib import Path

import pytest

from antrange import InputError
from antrange._report.writing import write_bytes


@pytest.mark.parametrize(("step", "is_held"), [("replace", True), ("open", False)])
def test_a_refused_write_keeps_the_old_file_and_names_the_likely_cause(tmp_path, monkeypatch, step, is_held):
    """Windows refuses to replace a file that a spreadsheet holds; a read-only folder refuses earlier."""
    path = write_bytes(tmp_path / "gain.csv", b"old")

    def refuse(source, target, **_):
        raise PermissionError(13, "Permission denied", source, None, target if step == "replace" else None)

    with monkeypatch.context() as patch:
        patch.setattr(Path, step, refuse)
        with pytest.raises(InputError, match=r"gain\.csv: cannot write it") as raised:
            write_bytes(path, b"new")
    assert ("close it in any other program" in str(raised.value)) == is_held
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("gain.csv", b"old")]
