"""`ridelab lessons`: copy the notebooks out of the installed package."""

import shlex
from argparse import ArgumentParser, Namespace
from importlib.util import find_spec
from pathlib import Path

SUMMARY = "copy the lessons, which are Jupyter notebooks, into a folder"
NOTEBOOKS = Path(__file__).parents[2] / "analysis" / "notebooks"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("lessons"), metavar="FOLDER", help="default: lessons"
    )


def execute(arguments: Namespace) -> None:
    from ridelab.analysis.io.safe_writing import replace_file
    from ridelab.simulator.support.errors import require

    folder: Path = arguments.folder
    for path in folder, folder / "answers":
        require(path.is_dir() or not path.exists(), f"{path} is a file; name another folder")
    sources = [*NOTEBOOKS.glob("*.ipynb"), *NOTEBOOKS.glob("answers/*.ipynb")]
    for source in sorted(sources, key=lambda path: (path.parent, int(path.name.split("-")[0]))):
        path = folder / source.relative_to(NOTEBOOKS)
        if not (path.exists() or path.is_symlink()):
            path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(path, source.read_bytes())
            print(f"copied     {path}")
        elif path.is_file() and path.read_bytes() == source.read_bytes():
            print(f"unchanged  {path}")
        else:
            print(f"kept yours {path}; rename it to get a fresh copy")

    print("\nTo open them:")
    if missing := [name for name in ("jupyterlab", "gymnasium") if not find_spec(name)]:
        print(f"  pip install {' '.join(missing)}")
    print(f"  jupyter lab {shlex.quote(str(folder))}")
