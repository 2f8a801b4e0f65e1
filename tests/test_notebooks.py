import re

import nbformat
import pytest
from nbclient import NotebookClient

import ridelab
from ridelab import analysis, gym, policies, scenarios, simulator
from tests.support import ROOT

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted((ROOT / "analysis" / "notebooks").glob("*.ipynb"))
PUBLIC = {
    package.__name__: set(package.__all__) for package in (ridelab, simulator, policies, analysis, scenarios, gym)
}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_pictures_uses_public_names_and_runs(path, monkeypatch):
    notebook = nbformat.read(path, 4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs) and path.stat().st_size < 400_000
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]
    assert "## Exercises" in notebook.cells[-1].source
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    for module, names in re.findall(rf"from ((?:{'|'.join(PUBLIC)})\S*) import (.*)", code):
        assert set(names.split(", ")) <= PUBLIC[module]
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, timeout=900).execute()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_exercise_has_a_worked_answer_that_runs(path):
    """In this process, which saves starting a kernel and loading the compiled code again."""
    exercises = re.findall(r"^(\d)\. ", nbformat.read(path, 4).cells[-1].source, re.MULTILINE)
    cells = nbformat.read(path.parent / "answers" / path.name, 4).cells
    answered = "".join(re.findall(r"^\*\*([\d and]+)\.\*\*", "\n".join(cell.source for cell in cells), re.MULTILINE))
    assert exercises and exercises == re.findall(r"\d", answered)
    exec("\n".join(cell.source for cell in cells if cell.cell_type == "code"), {"__name__": "__main__"})
