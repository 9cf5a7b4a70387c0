"""This test runs the example notebook in a real kernel."""

import nbclient
import nbformat
import pytest
from support import ROOT, G


@pytest.mark.slow
def test_the_tour_runs_and_shows_tables_and_plots(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=200).execute()
    shown = [out.data for cell in notebook.cells for out in cell.get("outputs", ()) if "execution_count" in out]
    tables = "".join(data.get("text/html", "") for data in shown)
    assert all(text in tables for text in (f"<td>{G[18]}</td>", "The counts agree", "differential approximants"))
    texts = "".join(data["text/plain"] for data in shown)
    assert str(G[24]) in texts and "<td>19536</td>" in tables and "[1, 4, 36, 400, 4900, 63504, 853776]" in texts
    assert sum("image/png" in data for data in shown) == 2
