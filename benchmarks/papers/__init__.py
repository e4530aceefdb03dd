"""The papers' simulation tables, printed beside ours: `python -m benchmarks.papers`.

Every module here that defines `tables(effort: Effort) -> Iterable[Table]` is a study, and runs
under its own name. `Effort`, `Table` and `Cell` are in `benchmarks.papers.cells`.
"""
