"""An answer that was found is never lost."""

import codecs
import errno
import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import qapbb
from qapbb import wording
from qapbb.certificates.log import ProofLog
from qapbb.files import writing
from support import command, layout, optimum

needs_full_device = pytest.mark.skipif(sys.platform != "linux", reason="no /dev/full")
INSTANCE = layout(7)


@needs_full_device
@pytest.mark.parametrize("streams", [["stdout"], ["stderr"], ["stdout", "stderr"]])
def test_a_full_stream_costs_no_file(dat, tmp_path, streams):
    with open("/dev/full", "w") as full:
        pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE) | dict.fromkeys(streams, full)
        done = subprocess.run(command("solve", dat(INSTANCE), "-o", tmp_path / "x.sln"), **pipes)
    assert qapbb.read_solution(tmp_path / "x.sln", INSTANCE).objective == optimum(INSTANCE)
    assert done.returncode == 2 * ("stdout" in streams)
    assert done.stderr is None or done.stderr.count(b"cannot write standard output") == 1


def test_a_closed_pipe_costs_no_file_and_no_traceback(dat, tmp_path):
    words = command("solve", dat(INSTANCE), "-q", "--table", tmp_path / "x.csv", "-o", os.devnull)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
    assert qapbb.read_solution(tmp_path / "x.csv", INSTANCE).objective == optimum(INSTANCE)


def test_each_output_is_written_and_those_that_fail_are_named(cli, dat, monkeypatch):
    replace = Path.replace

    def refusing(source, target):
        if target.suffix in (".sln", ".html"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    done = cli("solve", dat(INSTANCE), "-o", "a.sln", "--table", "b.csv", "--report", "c.html")
    assert done.status == 2 and "optimal" in done.out and Path("b.csv").exists()
    assert "cannot write a.sln: no space" in done.err and "cannot write c.html" in done.err


def test_a_locked_output_is_refused_before_the_search(cli, dat, monkeypatch):
    opened, instance = Path.open, dat(INSTANCE)

    def locked(path, *arguments, **options):
        if path.suffix == ".xlsx":
            raise PermissionError(errno.EACCES, "Permission denied")
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked)
    done = cli("solve", instance, "--table", "plan.xlsx")
    assert (done.status, done.out) == (2, "") and "cannot write plan.xlsx" in done.err


@pytest.fixture
def full_certificate(monkeypatch):
    write = ProofLog._write

    def limited(log, data):
        if log._length > 600:
            raise qapbb.InputError("cannot write the proof: no space left on device")
        write(log, data)

    monkeypatch.setattr(ProofLog, "_write", limited)
    return lambda: monkeypatch.setattr(ProofLog, "_write", write)


def test_a_search_outlives_its_certificate(cli, dat, full_certificate):
    done = cli("solve", dat(INSTANCE), "--certificate", "proof", "-o", "x.sln", "--json")
    assert done.status == 2 and "no space left" in done.err and not Path("proof").exists()
    assert (done.json["status"], done.json["objective"]) == ("optimal", optimum(INSTANCE))
    assert qapbb.read_solution("x.sln", INSTANCE).objective == optimum(INSTANCE)


def test_a_run_with_a_folder_stops_and_can_complete_its_certificate(cli, dat, full_certificate):
    done = cli("solve", dat(INSTANCE), "--certificate", "proof", "--run-dir", "run", "-o", "x.sln")
    assert done.status == 2 and "qapbb resume run" in done.err and Path("x.sln").exists()
    full_certificate()
    assert cli("resume", "run").status == 0 and qapbb.verify(INSTANCE, "proof").optimal


def test_a_bound_outlives_its_certificate(cli, dat, full_certificate):
    done = cli("bound", dat(INSTANCE), "--bound", "DNN", "--certificate", "proof", "--json")
    assert done.status == 2 and 0.9 < done.json["value"] / optimum(INSTANCE) <= 1


def test_ctrl_c_carries_the_result_so_far():
    def interrupt(progress):
        if progress.nodes:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        qapbb.solve(instance := layout(26), "GLB", callback=interrupt)
    result = stop.value.result
    assert result.status == "interrupted"
    assert result.lower_bound < result.objective == instance.objective(result.permutation)


def test_ctrl_c_while_nodes_are_moved_claims_no_proof(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("qapbb.search.coordinator.NodeTask.__init__", interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        qapbb.solve(INSTANCE, heuristic=False)
    assert stop.value.result.status == "interrupted"
    assert stop.value.result.lower_bound <= optimum(INSTANCE)


@pytest.mark.parametrize("name", ["a\uffffb", "a\ufffeb", "a\x01b", "a\ud800b"])
def test_any_name_leaves_a_workbook_that_reads_back(name, tmp_path):
    instance = qapbb.Instance(np.eye(2), np.eye(2), facility_names=[name, "c"])
    qapbb.write_solution(tmp_path / "x.xlsx", instance, [1, 0])
    assert qapbb.read_solution(tmp_path / "x.xlsx", instance).permutation.tolist() == [1, 0]


def test_a_byte_order_mark_is_written_on_request_alone(cli):
    Path("flow.csv").write_text("from,to,trips\nSäge,锯,3\n", "utf-8")
    words = "--flow", "flow.csv", "--grid", "1x2"
    assert "--bom" in cli("solve", *words, "--table", "plain.csv").err
    assert Path("plain.csv").read_bytes().startswith(b"facility")
    assert "--bom" not in cli("solve", *words, "--table", "excel.csv", "--bom").err
    assert Path("excel.csv").read_bytes() == codecs.BOM_UTF8 + Path("plain.csv").read_bytes()
    assert cli("check", *words, "excel.csv").out.split() == ["cost", "3"]


@pytest.mark.parametrize(("names", "encoding"), [("Säge,Mühle", "cp1252"), ("Säge,锯", "utf-8")])
def test_piped_names_outside_the_code_page_arrive(tmp_path, names, encoding):
    (tmp_path / "flow.csv").write_text(f"from,to,trips\n{names},3\n", "utf-8")
    script = (
        "import sys; sys.stdout.reconfigure(encoding='cp1252'); import qapbb.cli.main as m; m.run()"
    )
    words = "solve", "--flow", tmp_path / "flow.csv", "--grid", "1x2"
    settings = {key: x for key, x in os.environ.items() if key != "PYTHONIOENCODING"}
    out = subprocess.check_output([command()[0], "-c", script, *words], env=settings)
    assert all(name in out.decode(encoding) for name in names.split(","))


@pytest.mark.parametrize("places", ["grid", "links", "coordinates"])
def test_too_many_locations_are_refused_before_their_distances_are_built(cli, places):
    Path("flow").write_text("from,to,trips\na,b,3\n")
    Path("links").write_text("from,to\n" + "".join(f"n{k},n{k + 1}\n" for k in range(9000)))
    Path("coordinates").write_text("name,x,y\n" + "".join(f"n{k},{k},1\n" for k in range(9000)))
    tracemalloc.start()
    done = cli("solve", "--flow", "flow", f"--{places}", "100x100" if places == "grid" else places)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert done.status == 2 and "limit of 5000" in done.err and peak < 2e8


def test_a_checkpoint_is_tried_again_while_another_program_holds_it(tmp_path, monkeypatch):
    replace, refusals = Path.replace, []

    def held(source, target):
        if target.name == "checkpoint" and len(refusals) < 2:
            refusals.append(target)
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(writing.time, "sleep", lambda _: None)
    qapbb.solve(INSTANCE, run_dir=tmp_path / "run")
    header = (tmp_path / "run" / "checkpoint").read_bytes().split(b"\n")[2]
    assert len(refusals) == 2 and json.loads(header)["result"]["status"] == "optimal"


@pytest.mark.parametrize(
    ("platform", "path", "word"),
    [
        ("win32", r"runs\nug20", r"runs\nug20"),
        ("win32", "C:\\my runs\\", r'"C:\my runs"'),
        ("linux", "my runs", "'my runs'"),
        ("linux", "-run", "./-run"),
    ],
)
def test_the_hint_for_resuming_suits_the_shell(monkeypatch, platform, path, word):
    monkeypatch.setattr(wording.sys, "platform", platform)
    assert wording.shell_word(path) == word


def test_bench_expands_patterns(cli, dat):
    dat(INSTANCE, "one.dat"), dat(INSTANCE, "two.dat")
    lines = cli("bench", "*.dat", "--bound", "GLB").out.splitlines()
    assert [line.split()[0] for line in lines] == ["instance", "one", "two"]
