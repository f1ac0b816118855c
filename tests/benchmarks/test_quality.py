import pytest

# One vehicle drives from 0 to 3, on to 7 and back: 14 in all.
INSTANCE = "1 2 480 3 30\n0 0 0 0 0 0 480\n1 3 0 0 1 0 {latest}\n2 7 0 0 -1 0 480\n"


@pytest.fixture
def folder(tmp_path):
    """`exact` is published at its cost, `off` at 12.5, and `late` cannot be kept."""
    instances = tmp_path / "cordeau2006"
    instances.mkdir()
    (instances / "optima.csv").write_text("instance,cost\nexact,14\noff,12.5\nlate,14\n")
    for name, latest in (("exact", 480), ("off", 480), ("late", 1)):
        (instances / f"{name}.txt").write_text(INSTANCE.format(latest=latest))
    return tmp_path


@pytest.fixture
def quality(script, folder, capsys):
    def run(*more):
        out = ["--out", folder / "out", "--parts", "cordeau2006", "--seconds", 0.01]
        status = script("quality").main([str(word) for word in (folder, *out, *more)])
        return status, *capsys.readouterr()

    return run


def test_gaps_count_feasible_solutions_only(quality):
    status, out, _ = quality()
    assert status == 0
    assert "| cordeau2006 (3) | annealing | 0.01 | 2 of 3 | 6.00% | 12.00% | 1 | 0.67 |" in out


def test_finished_solves_are_kept_and_other_settings_are_not_taken_for_them(quality, folder):
    first = quality("--only", "exact")
    (summary,) = folder.glob("out/*/*/summary.json")
    written = summary.stat().st_mtime_ns
    assert quality("--only", "exact") == first and summary.stat().st_mtime_ns == written
    quality("--only", "exact", "--seed", 1)
    assert len(list(folder.glob("out/*/*/summary.json"))) == 2


def test_the_checker_sees_every_run(quality, folder):
    checker = folder / "checker.py"
    checker.write_text("import sys\nsys.exit(sys.argv[1].endswith('late'))\n")
    status, out, _ = quality("--checker", checker)
    assert status == 1 and "2 of 3 runs pass checker.py" in out


def test_lateness_decides_before_travel(script):
    result = script("solves").Result
    assert result(0, 100).compare(result(0.001, 50)) == 1
    assert result(0, 100).compare(result(0, 99.9)) == -1
    assert result(0, 100).compare(result(0, 99.99)) == 0


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--only", "a9-99"], "a9-99"),
        (["--parts", "cordeau2003"], "best_known.csv"),
        (["--seconds", "-1"], "--seconds"),
        (["--checker", "absent.py"], "absent.py"),
    ],
)
def test_bad_input_is_named(quality, more, cause):
    status, out, err = quality(*more)
    assert (status, out) == (2, "") and cause in err
