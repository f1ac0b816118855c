"""The benchmark of threads plays the same days in every way. Its figures are no test's business."""

from darp_env import GridCity


def test_every_way_plays_the_same_days(script):
    threads, city = script("threads"), GridCity(vehicles=4, requests=8000)
    returns = [way(city, count, 60) for way in threads.WAYS.values() for count in (1, 2)]
    assert returns == [returns[0]] * 4 and returns[0][0] < 0


def test_it_prints_a_row_for_each_way_and_refuses_bad_options(script, capsys):
    threads = script("threads")
    assert threads.main(["--scale", "1", "--rounds", "1", "--steps", "3"]) == 0
    rows = [row for row in capsys.readouterr().out.splitlines() if row.startswith("| `")]
    assert [row.count("|") for row in rows] == [len(threads.HEADER) + 1] * 2
    assert threads.main(["--rounds", "0"]) == 2
    assert "--rounds" in capsys.readouterr().err
