import pytest

import qapbb
from support import make

INSTANCE = make("asymmetric", 4)
COST = INSTANCE.objective([1, 2, 3, 0])


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "file.sln").write_text(text)
        return qapbb.read_solution(tmp_path / "file.sln", INSTANCE)

    return from_text


def test_write_counts_from_one(tmp_path):
    qapbb.write_solution(tmp_path / "out.sln", INSTANCE, [1, 2, 3, 0])
    assert (tmp_path / "out.sln").read_text() == f"4 {COST}\n2 3 4 1\n"


@pytest.mark.parametrize(
    ("text", "zero_based", "inverse"),
    [
        (f"4 {COST}\n2 3 4 1", False, False),
        (f"4\n{COST}\n2,3,\n4,1", False, False),
        (f"4 {COST}\n1 2 3 0", True, False),
        (f"4 {COST}\n4 1 2 3", False, True),
        (f"4 {COST}\n3 0 1 2", True, True),
        ("2 3 4 1", False, False),
        ("4\n2 3 4 1", False, False),
    ],
)
def test_habits(read, text, zero_based, inverse):
    solution = read(text)
    assert (solution.permutation.tolist(), solution.objective) == ([1, 2, 3, 0], COST)
    assert (solution.zero_based, solution.inverse, solution.consistent) == (
        zero_based,
        inverse,
        True,
    )


def test_a_wrong_value_is_noticed(read):
    solution = read(f"4 {COST + 1}\n2 3 4 1")
    assert (solution.consistent, solution.objective, solution.stated) == (False, COST, COST + 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5 9\n1 2 3 4 5", "for n = 5"),
        ("4 9\n1 2 2 4", "2 appears twice"),
        ("4 9\n1 2 3 7", "7 is not one of"),
        ("4 3\n1 2 4", "5 numbers in all"),
        ("4 3\n1 2", "4 numbers in all"),
        ("4 9\n1 2 x 4", "line 2"),
    ],
)
def test_bad_solutions_name_the_cause(read, text, cause):
    with pytest.raises(qapbb.InputError, match=cause):
        read(text)
