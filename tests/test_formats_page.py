"""A script that follows docs/reference/formats.md can read a run's trace and log."""

import json
import re
import struct
from pathlib import Path
from zlib import crc32

import msgpack
import pytest

from actors.core.steps import Step, StoreEvent

PAGE = (Path(__file__).parents[1] / "docs/reference/formats.md").read_text(encoding="utf-8")


@pytest.fixture
def folder(cli, tmp_path):
    assert cli("run", "2pc/commit", "--runtime", "sim").returncode == 0
    return tmp_path / "indoubt-runs/latest"


def test_the_script_on_the_page_reads_a_trace(folder, capsys):
    (script,) = re.findall(r"^```py\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)
    assert f"for {', '.join(Step._fields)} in" in script
    exec(script, {})
    sent = capsys.readouterr().out.splitlines()
    assert sent == [f"{kind} coordinator t1" for kind in ("WORK_DONE", "YES", "ACK")]


def test_a_log_is_laid_out_as_the_page_says(folder, cli):
    data = (folder / "nodes/a/log").read_bytes()
    assert struct.unpack_from(">12sHQI", data) == (b"indoubt log\n", 1, 0, crc32(data[:22]))
    records, rest = [], data[26:]
    while rest:
        length, *checksums = struct.unpack_from(">III", rest)
        payload = rest[12 : 12 + length]
        assert checksums == [crc32(rest[:4]), crc32(payload)]
        kind, _txn, body, forced = msgpack.unpackb(payload)
        assert [word for word in (kind, *body) if f"`{word}`" not in PAGE] == []
        records.append((kind, body, forced))
        rest = rest[12 + length :]
    printed = json.loads(cli("log", folder, "a", "--json").stdout)["records"]
    assert records == [(one["kind"], one["body"], one["forced"]) for one in printed] != []


def test_the_page_has_every_kind_of_store_step():
    assert [kind for kind in StoreEvent if f"`{kind}`" not in PAGE] == []
