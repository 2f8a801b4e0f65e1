"""Results in a file to hand over: a workbook, or layers for a map."""

from pathlib import Path

from ridelab.analysis.exports import layers, workbook
from ridelab.analysis.files import replace_file
from ridelab.analysis.results import Results
from ridelab.simulator import InputError
from ridelab.simulator.errors import require

# For each kind of file: what makes its contents, and what knows an earlier export.
_FORMATS = {
    ".xlsx": (workbook.contents, workbook.is_export),
    ".gpkg": (layers.geopackage, layers.is_geopackage_export),
    ".geojson": (layers.geojson, layers.is_geojson_export),
}


def export(
    results: Results,
    path: str | Path,
    *,
    policy: str | None = None,
    fleet: int | None = None,
    replication: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Write results to a file for people who do not use Ridelab. This is `ridelab export` for Python.

    Args:
        results: What `ridelab.run` returned, or a folder opened with `Results`.
        path: The file to write. An `.xlsx` gets the summary and the breakdowns. A `.gpkg` or a `.geojson` gets the
            trips and the areas.
        policy: Export only the runs of the policy with this label.
        fleet: Only those with this many vehicles.
        replication: Only those of this replication, counted from 0.
        overwrite: Whether to replace a file that is not an export, or that another program has saved since.

    Returns:
        The path of the file.

    Raises:
        InputError: The file is of no such kind or may not be replaced, or no run matches.
    """
    path = Path(path)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot export to {path.name}; its name must end in one of {', '.join(_FORMATS)}")
    contents, is_export = _FORMATS[path.suffix.lower()]
    require(not path.is_dir(), f"{path} is a folder; name a file")
    require(path.parent.is_dir(), f"the folder {path.parent} does not exist")
    if path.exists() and not overwrite and not is_export(path):
        raise InputError(
            f"{path} is not as Ridelab wrote it, so it will not be replaced. Rename it, or add --overwrite"
        )
    require(len(results.summary), f"{results.folder} has no finished run")
    replace_file(path, contents(results, results._rows(policy=policy, fleet=fleet, replication=replication)))
    return path
