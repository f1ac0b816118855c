"""Several policies, such as those of three training seeds, count as one agent."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import darp_env
from darp_env import InputError, compare
from darp_env.cli import main
from darp_env.evaluation.statistics import paired_gain

WAITING = "tests.runner.test_options:Waiting"


def test_the_margins_of_days_and_of_policies_add_as_squares():
    # The days save 20, 30 and 40 on average, and the two policies 25 and 35.
    gain = paired_gain([100] * 3, [[85, 75], [75, 65], [65, 55]])
    margin = np.hypot(stats.t.ppf(0.975, 2) * 10 / 3**0.5, stats.t.ppf(0.975, 1) * 5)
    assert (gain.saved, gain.saved_high, gain.high) == pytest.approx((30, 30 + margin, 30 + margin))
    # Without any spread between the days, it is the t-test of the policies' means.
    steady = paired_gain([100] * 3, [[75, 65, 72]] * 3)
    assert steady.p_value == pytest.approx(stats.ttest_1samp([25, 35, 28], 0).pvalue)


def coverage(random, trials, days, policies, spread, baselines=1):
    """How often the interval holds the true gain of 20%: with the policies, and by days alone."""
    held = np.zeros(2)
    for _ in range(trials):
        level = 1600 * random.lognormal(-0.08, 0.4, (days, 1))  # Its mean is 1,600.

        def costs(share, count, level=level):
            skill = 1 + spread * random.normal(size=count) * (count > 1)
            return level * share * skill * random.lognormal(-0.005, 0.1, (days, count))

        first, second = costs(1.0, baselines), costs(0.8, policies)
        gains = paired_gain(first, second), paired_gain(first.mean(axis=1), second.mean(axis=1))
        held += [gain.low <= 20 <= gain.high for gain in gains]
    return held / trials


@pytest.mark.parametrize(
    ("days", "policies", "spread", "baselines"),
    [(20, 3, 0.0, 1), (100, 2, 0.02, 1), (100, 3, 0.05, 1), (500, 5, 0.05, 1), (100, 3, 0.05, 3)],
)
def test_the_interval_holds_its_95_per_cent(days, policies, spread, baselines):
    both, days_alone = coverage(np.random.default_rng(0), 400, days, policies, spread, baselines)
    assert both >= 0.93  # Chance alone takes 0.02 from a true 0.95 in one of 30 such tests.
    assert days_alone < 0.9 if spread else days_alone > 0.9


@pytest.fixture
def policies(tmp_path):
    for share in (-1, 0, 0.5):
        (tmp_path / f"{share}.pt").write_text(str(share))
    return [f"{WAITING}({tmp_path / f'{share}.pt'})" for share in (-1, 0, 0.5)]


def test_an_agent_is_the_mean_of_its_policies(evaluate, policies, tmp_path):
    runs = evaluate({"myopic": "myopic", "mine": policies}, out=tmp_path / "out")
    assert runs["agent"].unique().tolist() == ["myopic", "mine"]
    assert runs["policy"].unique().tolist() == ["myopic", "mine[1]", "mine[2]", "mine[3]"]
    costs = runs.pivot(index="day", columns="policy", values="total_lateness")
    wanted, row = paired_gain(costs.pop("myopic"), costs), compare(runs).loc["mine"]
    assert (row["gain_low"], row["p_value"]) == pytest.approx((wanted.low, wanted.p_value))
    assert (row["days"], row["runs"]) == (3, 9) and row["lateness_p95"] >= 0
    assert row["total_lateness"] == pytest.approx(costs.to_numpy().mean())
    groups = pd.read_csv(tmp_path / "out" / "lateness.csv").query("dimension == 'mode'")
    assert groups.groupby("agent")["requests"].sum()["mine"] == pytest.approx(row["requests"])
    assert "mine (3 policies)" in (tmp_path / "out" / "tables.md").read_text()
    assert main(["report", str(tmp_path / "out")]) == 0

    typed = evaluate(f"mine={'+'.join(policies)},myopic", out=tmp_path / "out")
    assert compare(typed).index.tolist() == ["mine", "myopic"]
    assert compare(typed)["saved_high"]["myopic"] == pytest.approx(-wanted.saved_low)
    with pytest.raises(InputError, match="one policy and of several"):
        evaluate("mine=myopic", out=tmp_path / "out")


def test_a_changed_checkpoint_is_another_agent(evaluate, policies, tmp_path):
    evaluate({"mine": policies[0]}, days=1, out=tmp_path / "out")
    (tmp_path / "-1.pt").write_text("1")
    with pytest.raises(InputError, match="another version of the agent mine"):
        evaluate({"mine": policies[0]}, days=1, out=tmp_path / "out")


def test_what_cannot_be_one_agent_is_refused(evaluate):
    with pytest.raises(InputError, match="the same policy twice"):
        evaluate("tuned+tuned")
    with pytest.raises(InputError, match="ask for different worlds"):
        evaluate("myopic+hindsight")
    with pytest.raises(InputError, match="empty list"):
        evaluate({"mine": []})
    with pytest.raises(InputError, match="not several policies"):
        darp_env.sweep("myopic+half")
