import ast
import os
import subprocess
import sys

import numpy as np
import pytest

from qapbb.compiled.eigen import small_eigenpairs
from qapbb.compiled.transpose import add_transpose
from support import ROOT


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_add_transpose(dtype):
    matrix = np.random.default_rng(0).random((48, 48)).astype(dtype)
    expected = matrix + matrix.T
    add_transpose(matrix)
    assert (matrix == expected).all()


def test_a_changed_callee_is_not_served_from_its_callers_cache(tmp_path):
    header = "from qapbb.compiled.jit import kernel\n"
    (tmp_path / "outer.py").write_text(
        header + "from qapbb.inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    script = "import qapbb; qapbb.__path__.append('.'); import qapbb.outer as m; print(m.outer())"
    for answer in ("1", "22"):
        (tmp_path / "inner.py").write_text(header + f"@kernel\ndef inner():\n    return {answer}\n")
        assert (
            subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip()
            == answer
        )


def test_a_changed_constant_is_not_served_from_the_cache(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from qapbb.compiled.jit import kernel\nfrom qapbb.inner import ANSWER\n"
        "@kernel\ndef outer():\n    return ANSWER\n"
    )
    script = "import qapbb; qapbb.__path__.append('.'); import qapbb.outer as m; print(m.outer())"
    for answer in ("1", "22"):
        (tmp_path / "inner.py").write_text(f"ANSWER = {answer}\n")
        output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        assert output.strip() == answer


def test_python_never_calls_an_inner_kernel():
    """Such a kernel has no entry point, so the call would crash the process."""
    files = {
        path: [f for f in ast.walk(ast.parse(path.read_text())) if isinstance(f, ast.FunctionDef)]
        for folder in ("qapbb", "bounds")
        for path in (ROOT / folder).rglob("*.py")
    }

    def decorated(functions, word):
        return {f for f in functions if any(word in ast.unparse(d) for d in f.decorator_list)}

    shared = {f.name for functions in files.values() for f in decorated(functions, "inner_kernel")}
    assert shared
    for path, functions in files.items():
        kernels = decorated(functions, "kernel")
        imports = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.alias)]
        inner = shared & {n.name for n in imports}
        inner |= {f.name for f in decorated(functions, "inner_kernel")}
        inner |= {f.name for f in kernels if f.name.startswith("_")}
        for function in set(functions) - kernels:
            used = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
            assert not used & inner, (path, function.name)


def run_kernel(folder, **settings):
    """Whether the kernel came from a cache."""
    script = f"""
import sys
from qapbb.compiled import cache, jit
cache.INSTALLED = cache.Path({str(folder / "installed")!r})
cache.os.access = lambda *_: False
import numpy as np
from qapbb.lap.augmenting import shortest_paths
lengths, started = np.array([[0, 9, 1], [1, 0, 9], [9, 1, 0.0]]), jit.working_seconds()
shortest_paths(lengths, 3)
cached = bool(shortest_paths.stats.cache_hits)
assert lengths[0, 1] == 2 and (cached or jit.working_seconds() - started < jit._thread.compiling)
print(cached)
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(folder)} | settings
    return subprocess.check_output([sys.executable, "-c", script], env=settings).strip() == b"True"


def test_a_cut_cache_is_replaced_and_an_unwritable_one_is_passed_over(tmp_path):
    assert not run_kernel(tmp_path)
    (file,) = (tmp_path / "installed").iterdir()
    file.write_bytes(file.read_bytes()[:500])
    assert not run_kernel(tmp_path)
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")
    assert run_kernel(tmp_path, NUMBA_CACHE_DIR=nowhere)  # from the read-only installation
    assert not run_kernel(tmp_path / "file", NUMBA_CACHE_DIR=nowhere)


def test_after_compile_no_run_compiles(cli):
    assert "kernels are ready" in cli("compile").out
    script = """
import qapbb, support, tempfile
from numba.core.event import install_recorder
with install_recorder("numba:compile") as recorder, tempfile.TemporaryDirectory() as folder:
    for kind in ("symmetric", "asymmetric", "sparse", "fractions", "million_blocks"):
        for bound in ("auto", "QPB", "RLT1", "DNN"):
            qapbb.solve(support.make(kind, 9), bound)
    qapbb.solve(support.layout(13), certificate=folder + "/proof")
    qapbb.solve(support.layout(14), "QPB")
    qapbb.solve(support.layout(18))
    qapbb.solve(qapbb.Instance(support.layout(14).A, support.grid(14, 1)))
    qapbb.solve(qapbb.Instance(support.layout(5).A, support.grid(30, 1)))
print([event.data["dispatcher"] for _, event in recorder.buffer])
"""
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"[]"


@pytest.mark.parametrize("size", [1, 2, 3, 7, 16, 32])
def test_small_eigenpairs(size):
    rng, ring = np.random.default_rng(size), np.roll(np.eye(size), 1, 0)
    tiny = np.diag(10.0 ** -rng.integers(0, 200, size))
    for half in (
        rng.normal(size=(size, size)),
        ring,
        np.ones_like(ring),
        0 * ring,
        tiny,
        tiny @ ring,
    ):
        matrix = (half + half.T) / (np.linalg.norm(half) or 1)
        values, vectors = np.empty(size), np.empty((size, size))
        small_eigenpairs(matrix.copy(), size, values, vectors, np.zeros((3, size)))
        assert np.allclose(values, np.linalg.eigvalsh(matrix), 0, 1e-13)
        assert np.allclose(vectors.T * values @ vectors, matrix, 0, 1e-13)
        assert np.allclose(vectors @ vectors.T, np.eye(size), 0, 1e-13)
