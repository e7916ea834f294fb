import pytest

from antrange import InputError
from antrange._files.notes import collected_notes
from antrange._files.text import MAX_FILE_BYTES, read_text
from support.saving import save


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[(name, "cp932") for name in ("甲", "乙", "新", "角A", "A型", "A面", "標準ホーン", "表")],
        *[
            (name, "cp1252")
            for name in ("Müller", "Größe", "l’antenne", "23 °C", "été", "A – B", "5 µs", "É")
        ],
        *[("角", encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
    ],
)
def test_names_survive_their_encoding(tmp_path, name, encoding):
    text = f'tx = "{name}"\n'
    with collected_notes() as notes:
        assert read_text(save(tmp_path / "a", text, encoding)) == text
    assert not notes


@pytest.mark.parametrize(
    "name",
    [
        "Рупор".encode("cp1251"),
        "喇叭天线".encode("gbk"),
        "안테나".encode("cp949"),
        "Hörner".encode() + b"\xff",
    ],
)
def test_a_doubtful_encoding_is_stated_only_where_it_matters(tmp_path, name):
    (path := tmp_path / "a").write_bytes(b"# " + name + b"\nd = 1.25\n")
    with collected_notes() as notes:
        assert read_text(path).endswith("\nd = 1.25\n")
        assert not notes
        path.write_bytes(b"d = 1.25\ntx = '" + name + b"'\n")
        assert read_text(path).startswith("d = 1.25\n")
    assert "line 2: its encoding is unclear" in notes[0]


def test_a_stray_byte_spoils_no_other_word(tmp_path):
    (path := tmp_path / "a").write_bytes("tx = 'ホーン' # 23 ".encode() + b"\xb0C\n")
    assert read_text(path).startswith("tx = 'ホーン'")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "a").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1024 MiB"):
        read_text(path)
    path.unlink()
