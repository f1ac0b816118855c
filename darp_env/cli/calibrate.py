"""`darp calibrate`: the Vienna generator beside the paper's figures."""

import argparse
import json

from tqdm import tqdm

from darp_env.cli.help_text import describe
from darp_env.dispatch.search import PRESETS
from darp_env.errors import InputError
from darp_env.study.calibration import PAPER_RUN, Figure, day_figures, run_figures
from darp_env.vienna import Vienna

FORMAT = 1
CAVEAT = "The generator was tuned to these figures, so agreement is calibration and no validation."
_ABOUT = (
    "Measure the synthetic Vienna days, and print each figure beside the one in the paper by "
    "Ritzinger et al. (2022). No setting of the generator is changed."
)
_EXAMPLES = {
    "Print the whole comparison:": "darp calibrate",
    "Get a rougher one sooner:": "darp calibrate --days 20 --search fast",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "--days",
        type=int,
        default=200,
        metavar="COUNT",
        help="Average the requests and the fleet over so many drawn days. Default: %(default)s.",
    )
    parser.add_argument(
        "--search",
        choices=PRESETS,
        default="standard",
        help="Set the search effort of the runs on the study days. Default: %(default)s.",
    )
    parser.add_argument("--json", action="store_true", help="Print the figures as JSON.")


def execute(arguments: argparse.Namespace) -> int:
    """Measure the figures and print them. The status is 0 even if a target is missed."""
    if arguments.days < 1:
        raise InputError(f"--days must be at least 1, not {arguments.days}")
    city = Vienna()
    tables = {"days": day_figures(map(city.draw_day, _counting("days", arguments.days)))}
    for service in PAPER_RUN:
        days = map(city.test_day, _counting(f"{service} service", city.num_test_days))
        tables[service] = run_figures(days, service, arguments.search)

    if arguments.json:
        options = {"days": arguments.days, "search": arguments.search}
        figures = {name: {row.name: _as_json(row) for row in rows} for name, rows in tables.items()}
        print(json.dumps({"format": FORMAT, "options": options, **figures}, indent=2))
        return 0
    print(_as_text(f"A weekday, over {arguments.days} seeds", tables["days"]))
    for service in PAPER_RUN:
        title = f"Myopic on the study days: RF, {service} service, {arguments.search} search"
        print(_as_text(title, tables[service]))
    print(CAVEAT)
    return 0


def _counting(label: str, count: int) -> "tqdm[int]":
    return tqdm(range(count), desc=label, unit="day", leave=False, disable=None)


def _as_json(figure: Figure) -> dict[str, float | bool | None]:
    names = ("paper", "measured", "gap", "tolerance", "met")
    return {name: getattr(figure, name) for name in names}


def _as_text(title: str, figures: list[Figure]) -> str:
    lines = [title, f"{'':20}{'paper':>9}{'ours':>9}{'gap':>11}  target"]
    for figure in figures:
        label, unit = (f"{figure.name}, %", " pt") if figure.percentage else (figure.name, "%")
        gap = f"{figure.gap:+.1f}{unit}"
        line = f"{label.replace('_', ' '):20}{figure.paper:9.1f}{figure.measured:9.1f}{gap:>11}"
        if figure.tolerance is not None:
            line += f"  within {figure.tolerance:g}{unit}: {'met' if figure.met else 'MISSED'}"
        lines.append(line)
    return "\n".join(lines) + "\n"
