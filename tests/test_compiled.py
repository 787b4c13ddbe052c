import ast
import subprocess
import sys

import numpy as np
import pytest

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


def test_python_never_calls_a_private_kernel():
    """Such a kernel has no entry point, so the call would crash the process."""
    for path in (p for folder in ("qapbb", "bounds") for p in (ROOT / folder).rglob("*.py")):
        functions = [
            f for f in ast.walk(ast.parse(path.read_text())) if isinstance(f, ast.FunctionDef)
        ]
        kernels = [
            f for f in functions if any("kernel" in ast.unparse(d) for d in f.decorator_list)
        ]
        private = {f.name for f in kernels if f.name.startswith("_")}
        for function in set(functions) - set(kernels):
            used = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
            assert not used & private, (path, function.name)
