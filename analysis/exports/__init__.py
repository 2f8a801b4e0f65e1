"""Results in a file to hand over: one page, a table, a workbook, map layers, run sheets, or a Grubhub solution."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from ridelab.analysis.exports import grubhub, layers, one_page, paper, sheets, workbook
from ridelab.analysis.io.authorship import is_ridelabs, is_sealed
from ridelab.analysis.io.safe_writing import replace_file
from ridelab.analysis.results import MOST_CHOICES, Results
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require

# For each kind of file: what makes its contents, and what knows an earlier export.
_Kinds = dict[str, tuple[Callable[[Results, pd.DataFrame], bytes], Callable[[Path], bool]]]
_FORMATS: _Kinds = {
    ".pdf": (one_page.contents, is_sealed),
    ".tex": (paper.latex, is_sealed),
    ".md": (paper.markdown, is_sealed),
    ".csv": (paper.csv, partial(is_ridelabs, kind="table.csv")),
    ".xlsx": (workbook.contents, workbook.is_export),
    ".gpkg": (layers.geopackage, layers.is_geopackage_export),
    ".geojson": (layers.geojson, layers.is_geojson_export),
}
_RUN_SHEETS: _Kinds = {
    ".csv": (sheets.csv, partial(is_ridelabs, kind="run_sheets.csv")),
    ".xlsx": (sheets.xlsx, workbook.is_export),
}


def export(
    results: Results,
    path: str | Path,
    *,
    policy: str | None = None,
    fleet: int | None = None,
    replication: int | None = None,
    overwrite: bool = False,
    format: str | None = None,
) -> Path:
    """Write results to a file for people who do not use Ridelab. This is `ridelab export` for Python.

    Args:
        results: What `ridelab.run` returned, or a folder opened with `Results`.
        path: The file to write. A `.pdf` is one page with the answer, and a `.tex`, `.md` or `.csv` is that page's
            table. An `.xlsx` gets the summary and the breakdowns. A `.gpkg` or a `.geojson` gets the trips and the
            areas.
        policy: Export only the runs of the policy with this label.
        fleet: Only those with this many vehicles.
        replication: Only those of this replication, counted from 0.
        overwrite: Whether to replace a file that is not an export, or that another program has saved since.
        format: With `"run_sheets"`, a `.csv` or an `.xlsx` gets each vehicle's stops. With `"grubhub"`, `path`
            is a folder, which gets the three solution files of one run.

    Returns:
        The path of the file.

    Raises:
        InputError: The file is of no such kind or may not be replaced, or no run matches.
    """
    path = Path(path)
    require(len(results.summary), f"{results.folder} has no finished run")
    runs = results.rows_where(policy=policy, fleet=fleet, replication=replication)
    require(
        format in (None, "grubhub", "run_sheets"), f"there is no format '{format}'; there are grubhub and run_sheets"
    )
    if format == "grubhub":
        _write_solution(results, runs, path, overwrite)
        return path
    kinds = _RUN_SHEETS if format else _FORMATS
    if path.suffix.lower() not in kinds:
        raise InputError(f"cannot export to {path.name}; its name must end in one of {', '.join(kinds)}")
    contents, is_export = kinds[path.suffix.lower()]
    require(not path.is_dir(), f"{path} is a folder; name a file")
    require(path.parent.is_dir(), f"the folder {path.parent} does not exist")
    _require_replaceable(path, is_export, overwrite)
    replace_file(path, contents(results, runs))
    return path


def _require_replaceable(path: Path, is_export: Callable[[Path], bool], overwrite: bool) -> None:
    if path.exists() and not overwrite and not is_export(path):
        raise InputError(
            f"{path} is not as Ridelab wrote it, so it will not be replaced. Rename it, or add --overwrite"
        )


def _write_solution(results: Results, runs: pd.DataFrame, folder: Path, overwrite: bool) -> None:
    for key in "policy", "fleet", "replication":
        choices = ", ".join(map(str, runs[key].unique()[:MOST_CHOICES]))
        require(runs[key].nunique() == 1, f"a solution is one run. Choose with --{key}: {choices}")
    require(not results.swept, "a solution is one run, and this experiment has a sweep. Run the one case by itself")
    require(folder.is_dir() or not folder.exists(), f"{folder} is a file; name a folder")
    files = grubhub.contents(results, runs.to_dict("records")[0])
    for name in files:
        _require_replaceable(folder / name, grubhub.is_export, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        replace_file(folder / name, data)
