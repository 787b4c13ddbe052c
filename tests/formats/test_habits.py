"""A .dat or .npz file as people and other programs save it gives the clean file's instance."""

import gzip
import io
import json
import re
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qapbb
from support import QAPLIB, make, optimum, run_process, same_data

INSTANCE = make("signed", 4)
ROWS = [" ".join(map(str, row)) for m in (INSTANCE.A, INSTANCE.B, INSTANCE.C) for row in m]
CLEAN = "\n".join(["4", *ROWS]) + "\n"
HABITS = {
    "one line": CLEAN.replace("\n", " "),
    "one number a line": CLEAN.replace(" ", "\n"),
    "wrapped rows": "\n".join(
        textwrap.fill(line, 8, break_on_hyphens=False) for line in CLEAN.splitlines()
    ),
    "crlf and dos end": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "commas": CLEAN.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", ", ").replace("\n", ",\n"),
    "semicolons": CLEAN.replace(" ", ";"),
    "no-break spaces and minus signs": CLEAN.replace(" ", "\xa0").replace("-", "\u2212"),
    "comments": "# 9 8 7\n% more\n" + CLEAN.replace("\n", " // 1 2\n", 3),
    "title": "Plant 7, layout of 2024\n" + CLEAN,
    "labels": "\n".join(["4", "Flows:", *ROWS[:4], "Distances:", *ROWS[4:8], "Costs", *ROWS[8:]]),
    "optimum after n": CLEAN.replace("4\n", "4 -512\n", 1),
    "solution at the end": CLEAN + f"2 3 1 4\n{INSTANCE.objective([1, 2, 0, 3])}\n",
    "exponents": " ".join(f"{int(word):.6e}" for word in CLEAN.split()),
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252", "cp850"]


@pytest.fixture
def read(tmp_path):
    def from_bytes(data):
        (tmp_path / "file").write_bytes(data)
        return qapbb.read(tmp_path / "file")

    return from_bytes


def npz(**arrays):
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize("habit", HABITS)
def test_habits(read, habit):
    assert same_data(read(HABITS[habit].encode()), INSTANCE)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_plain_and_gzipped(read, encoding):
    data = ("Gr\xf6\xdfe der Halle\r\n" + CLEAN).encode(encoding)
    assert same_data(read(data), INSTANCE) and same_data(read(gzip.compress(data)), INSTANCE)


@given(st.lists(st.sampled_from([" ", "\n", "\t", "\r\n", "  \n\n"]), min_size=49, max_size=49))
def test_any_wrapping_is_read_right_or_refused(read, gaps):
    text = "".join(word + gap for word, gap in zip(CLEAN.split(), gaps))
    try:
        assert same_data(read(text.encode()), INSTANCE)
    except qapbb.InputError:
        assert len(text.splitlines()[0].split()) == 2 or len(
            [line for line in text.splitlines() if line.strip()]
        ) in (8, 9, 12, 13)


def test_a_false_solution_at_the_end_is_left_over(read):
    with pytest.raises(qapbb.InputError, match="left over"):
        read((CLEAN + "2 3 1 4\n1\n").encode())


def test_standard_input():
    done = run_process("solve", "-", "--json", input=CLEAN)
    assert json.loads(done.stdout)["objective"] == optimum(INSTANCE)


def test_npz(read):
    assert same_data(
        read(npz(A=INSTANCE.A.astype(np.int8), B=INSTANCE.B * 1.0, C=INSTANCE.C)), INSTANCE
    )
    assert read(npz(flow=INSTANCE.A[:2, :2], distance=INSTANCE.B)).shape == (2, 4)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (npz(A=INSTANCE.A), "found 'A'"),
        (npz(A=INSTANCE.A, B=INSTANCE.B, D=INSTANCE.C), "'D'"),
        (npz(A=np.array([[None]]), B=INSTANCE.B), "real numbers"),
        (npz(A=np.zeros((20000, 1)), B=INSTANCE.B), "limit is 10000"),
        (npz(A=INSTANCE.A * np.nan, B=INSTANCE.B), "finite"),
        (npz(A=INSTANCE.A, B=INSTANCE.B)[:-30], "damaged"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
    ],
    ids=range(7),
)
def test_bad_archives_name_the_cause(read, data, cause):
    with pytest.raises(qapbb.InputError, match=cause):
        read(data)


@given(st.integers(0, 350), st.integers(1, 255))
def test_a_corrupt_npz_is_read_right_or_refused(read, position, flip):
    data = bytearray(npz(A=INSTANCE.A, B=INSTANCE.B, C=INSTANCE.C))
    data[-1 - position] ^= flip
    try:
        assert same_data(read(bytes(data)), INSTANCE)
    except qapbb.InputError as error:
        assert re.search(r"file: .*(damaged|not \.npz|expected the arrays)", str(error))


ODD = QAPLIB.with_name("qaplib-odd")


@pytest.mark.skipif(not ODD.is_dir(), reason="QAPLIB_DIR has no folder qaplib-odd beside it")
@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("esc8a.txt", 2), ("tai5a.txt", 12902), ("law07.dat", 587), ("car10ga.dat", 4954),
        ("car10pa.dat", 32835), ("lipa10a.dat", 473),
    ],
)  # fmt: skip
def test_irregular_public_files(name, best):
    assert qapbb.solve(qapbb.read(ODD / name)).objective == best
