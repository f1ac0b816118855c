"""The files that an evaluation, a sweep or a study writes beside its store."""

from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd

from darp_env.evaluation.results import Results
from darp_env.evaluation.store import Store
from darp_env.evaluation.tables import Table, markdown_text
from darp_env.evaluation.verdict import verdict_sentence, verdict_table
from darp_env.files.writing import discard_file, updating_file, write_csv


def write_results(store: Store) -> None:
    """Write the files that follow from all of a store's runs, if it has a folder and any."""
    if store.folder is None:
        return
    # If two commands share the folder, the later to write thus has the runs of both.
    with store.locked():
        write_failures(store)
        if not store.finished():
            return
        results = Results.of(store)
        write_frame(store.folder / "results.csv", results.runs)
        write_frame(store.folder / "comparison.csv", results.comparison.reset_index())
        write_frame(store.folder / "lateness.csv", results.groups)
        preface = paragraphs([verdict_sentence(results), *results.cautions])
        write_tables(store.folder, [verdict_table(results), *results.tables()], preface)


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Write a frame as a CSV file, in which a spreadsheet takes no name for a formula."""
    with updating_file(path) as scratch:
        write_csv(scratch, {str(name): column.tolist() for name, column in frame.items()})


def write_tables(folder: Path, tables: Collection[Table], preface: str = "") -> None:
    """Write the tables as Markdown, which begins with `preface`, and as LaTeX."""
    markdown = preface + "\n".join(map(Table.as_markdown, tables))
    latex = "\n".join(map(Table.as_latex, tables))
    for name, text in (("tables.md", markdown), ("tables.tex", latex)):
        with updating_file(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8")


def write_failures(store: Store) -> None:
    """Write the tracebacks of the failed runs, if the store has a folder."""
    if store.folder is None:
        return
    path = store.folder / "failures.txt"
    entries = [
        f"{agent}, day {day}, seed {seed}: {error}\n{details}"
        for (agent, day, seed), error, details in store.failures()
    ]
    if not entries:
        discard_file(path)
        return
    with updating_file(path) as scratch:
        scratch.write_text("\n".join(entries), encoding="utf-8")


def paragraphs(lines: Iterable[str]) -> str:
    """Make Markdown with a paragraph for each line."""
    return "".join(f"{markdown_text(line)}\n\n" for line in lines)
