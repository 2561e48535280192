from pathlib import Path

import nbclient
import nbformat


def test_the_notebook_runs_and_shows_each_figure_once(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "docs" / "tour.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        images = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        assert len(images) == cell.source.count(".mc.plot(")
    assert "sklearn-fa" in cells[-1].outputs[-1].data["text/html"]
