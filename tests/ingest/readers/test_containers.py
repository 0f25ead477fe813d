import gzip
import io
import random
import tempfile
import zipfile

import pytest

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.containers import is_container, open_member, unpacked
from sondematch.processor.errors import InputError


def zipped(entries, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in entries:
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def path(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    yield tmp_path / "input.gz"
    assert sorted(entry.name for entry in tmp_path.rglob("*")) == ["input.gz", "scratch"], "something was left behind"


def contents(path, data):
    path.write_bytes(data)
    return [(member.name, str(member.error) if member.error else member.path.read_bytes()) for member in unpacked(path)]


def test_a_plain_file_is_its_own_member(path):
    path.write_bytes(b"plain")
    (member,) = unpacked(path)
    assert (member.member, member.path, member.error) == ("", path, None)
    with open_member(path, "") as again:
        assert again == path
    assert not is_container(b"plain") and is_container(gzip.compress(b"")) and is_container(zipped([]))


def test_nested_members_can_be_opened_again(path):
    jar = zipped([("META-INF/MANIFEST.MF", b"x"), ("a.nc", b"1")])
    clutter = [("d/", b""), ("__MACOSX/d/._b", b"x"), ("d/.DS_Store", b"x")]
    data = zipped([("d/a.jar", jar), ("d/a.jar!a.nc", b"2"), ("d/b.txt.gz", gzip.compress(b"3")), *clutter])
    assert contents(path, gzip.compress(data)) == [("a.nc", b"1"), ("a.jar!a.nc", b"2"), ("b.txt", b"3")]
    for address, expected in zip([member.member for member in unpacked(path)], [b"1", b"2", b"3"], strict=True):
        with open_member(path, address) as member:
            assert member.read_bytes() == expected
    with pytest.raises(InputError, match="no longer holds"), open_member(path, "gzip!gone"):
        pass


def test_one_name_twice(path):
    with pytest.warns(UserWarning, match="Duplicate name"):
        path.write_bytes(zipped([("a", b"1"), ("a", b"2")]))
    with open_member(path, [member.member for member in unpacked(path)][1]) as second:
        assert second.read_bytes() == b"2"


def test_names_never_become_paths(path):
    path.write_bytes(zipped([("../../up", b"1"), (str(path.parent / "absolute"), b"2"), ("..\\back", b"3")]))
    assert [path.parent / "scratch" in member.path.resolve().parents for member in unpacked(path)] == [True] * 3


def test_a_damaged_member_costs_no_other(path):
    data = zipped(
        [("a", b"first"), ("b", b"second"), ("c.gz", gzip.compress(b"x")[:-5]), ("d", b"4")], zipfile.ZIP_STORED
    )
    a, b, c, d = contents(path, data.replace(b"second", b"sec0nd"))
    assert (a[1], d[1]) == (b"first", b"4")
    assert b[1].startswith("b in input.gz: cannot be unpacked") and "truncated" in c[1]


@pytest.mark.parametrize(
    ("data", "cause"), [(zipped([("a", b"1")])[:-9], "truncated"), (zipped([]), "holds no files")], ids=["cut", "empty"]
)
def test_a_zip_with_nothing_to_give(data, cause, path):
    assert cause in contents(path, data)[0][1]


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped([("a", data)])])
def test_expansion_is_limited(pack, path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", limits.MIB)
    assert "unpacks to more than the limit" in contents(path, pack(bytes(4 * limits.MIB)))[0][1]


def test_nesting_members_and_size_are_limited(path, monkeypatch):
    data = b"core"
    for _ in range(limits.MAX_NESTING):
        data = gzip.compress(data)
    assert contents(path, data)[0][1] == b"core"
    assert "nested deeper" in contents(path, gzip.compress(data))[0][1]
    monkeypatch.setattr(limits, "MAX_MEMBERS", 1)
    assert "limit of 1 files" in contents(path, zipped([("a", b""), ("b", b"")]))[0][1]
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 3)
    assert "larger than the limit" in contents(path, b"four")[0][1]


def test_a_workbook_is_refused_as_one_file(path):
    ((_, cause),) = contents(path, zipped([("[Content_Types].xml", b"<Types/>"), ("xl/workbook.xml", b"<workbook/>")]))
    assert "Save the sheet as CSV" in cause


def test_a_mutated_zip_never_raises_or_gives_wrong_bytes(path):
    original, generator = zipped([("a", b"first" * 9), ("b.gz", gzip.compress(b"first" * 9))]), random.Random(1)
    for _ in range(300):
        data = bytearray(original)
        data[generator.randrange(4, len(data))] = generator.randrange(256)
        for _, content in contents(path, data):
            assert content == b"first" * 9 or "input.gz" in content
