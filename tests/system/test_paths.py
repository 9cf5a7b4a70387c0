"""Streams, and paths of every kind that the system allows."""

import concurrent.futures
import io
import json
import os
import sys
from pathlib import Path

import pytest
from support import G, forked, run

import hybrid
from hybrid.cli.main import main

pytestmark = pytest.mark.usefixtures("counted")
B_FILE = "0 1\n1 2\n2 8\n"


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"])
@pytest.mark.parametrize("earlier", ["my log\n", "# written by hybrid 1.0.0, format 1\n"])
def test_a_descriptor_is_written_to_where_it_stands(name, earlier):
    def job():
        os.dup2(os.open("log", os.O_WRONLY | os.O_APPEND), 1)
        assert main(["count", "2", "--format=bfile", "--output", name]) == 0
        os.write(1, b"later\n")

    Path("log").write_text(earlier)
    os.symlink("/dev/stdout", "link")
    assert forked(job) == 0
    assert Path("log").read_text().startswith(earlier) and Path("log").read_text().endswith(B_FILE + "later\n")


def test_a_pipe_gets_one_profile_and_a_device_may_serve_twice(cli):
    reading, writing = os.pipe()
    with open(reading) as pipe, concurrent.futures.ThreadPoolExecutor(1) as reader:
        text = reader.submit(pipe.read)
        with open(writing, "w"):
            hybrid.count(2, profile=f"/dev/fd/{writing}")
        assert len(json.loads(text.result())["runs"]) == 1
    assert cli("count", 2, "--output=/dev/null", "--profile=/dev/null")[0] == 0


def test_all_standard_streams_may_be_closed():
    done = run("count", 2, "--output=r.b", "--checkpoint=ck", preexec_fn=lambda: os.closerange(0, 3))
    assert done.returncode == 0 and Path("r.b").read_text().endswith(B_FILE)


@pytest.mark.parametrize(
    ("closed", "words", "cause"), [(1, ["count", 30], "standard output is closed"), (0, ["fit", "-"], "is empty")]
)
def test_a_closed_stream_that_is_needed_gets_one_line(closed, words, cause):
    done = run(*words, preexec_fn=lambda: os.close(closed))
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and cause in done.stderr


def test_standard_output_may_have_any_encoding(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    Path("terms.csv").write_text("p,größe\n" + "".join(f"{p},{term}\n" for p, term in enumerate(G[:10])))
    assert main(["fit", "terms.csv"]) == 0 and b"gr\\xf6\\xdfe" in sys.stdout.buffer.getvalue()


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path, cli):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    result = hybrid.count(2, profile="~/p.json", checkpoint="~/ck", workdir=Path("~/work"))
    hybrid.plot("~/p.json", "~/p.svg")
    assert cli("count", 2, "--output=~/r.json")[0] == 0 and hybrid.load_result("~/r.json").G == G[:3]
    assert set(os.listdir(home)) >= {"ck", "p.json", "p.svg", "r.json", "work"} and os.listdir() == ["home"]
    assert result.settings["profile"] == "~/p.json"


def test_a_path_keeps_its_meaning_when_the_current_folder_changes(tmp_path):
    (other := tmp_path / "other").mkdir()
    hybrid.count(4, profile="p.json", checkpoint="ck", progress=lambda _: os.chdir(other))
    assert not os.listdir(other) and (tmp_path / "ck" / "manifest.json").exists()
    assert hybrid.load_profile(tmp_path / "p.json").runs[0].steps[-1].states == 1


@pytest.mark.parametrize("name", [b"caf\xe9", "two\nlines", "n" * 250])
def test_any_name_works(name):
    os.mkdir(name)
    inside = [os.path.join(os.fsdecode(name), last) for last in ("ck", os.fsdecode(name))]
    result = hybrid.count(9, workdir=name, checkpoint=inside[0], profile=inside[1], strategy="lmdb", max_states=40)
    assert result.G == G[:10] and result.run.peak_disk_bytes and hybrid.load_profile(inside[1]).runs


def test_a_loop_of_links_and_a_removed_current_folder_get_one_line(cli, tmp_path):
    os.symlink("loop", "loop")
    assert cli("count", 2, "--output=loop")[0] == 2
    os.unlink("loop")
    tmp_path.rmdir()
    assert cli("count", 2, "--checkpoint=ck")[0] == 2 and cli("count", 2)[0] == 0
    tmp_path.mkdir()
