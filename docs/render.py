"""Draw the manual's pictures, and store small outputs in all notebooks: `make pictures`.

`python docs/render.py NAME...` does only some, such as `map` or `1_tour`. A notebook runs in a copy in
which each plot shows as a PNG, since GitHub runs no scripts. Those, the tables and the text are then stored.
"""

import base64
import io
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import xarray as xr
from PIL import Image

import rmsl
from rmsl.plots.fix import plot_fix
from rmsl.plots.style import save

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "data" / "examples"
NOTEBOOKS = {path.stem: path for path in sorted(ROOT.glob("notebooks/*/*.ipynb"))}
STATIC = ("image/png", "text/html", "text/markdown", "text/plain")
SHOWN_SCALE = 0.6  # of a picture's pixels: its text is then about as large as the notebook's


def snapshot_map() -> Any:
    fix = rmsl.locate(rmsl.read_readings(EXAMPLES / "snapshot.csv"), n_sources=3)
    return plot_fix(fix, truth=runpy.run_path(str(EXAMPLES / "make.py"))["SNAPSHOT_SOURCES"])


def wardrive_map() -> Any:
    return rmsl.locate(rmsl.read_readings(EXAMPLES / "wardrive.csv")).plot()


PICTURES = {"map": snapshot_map, "wardrive": wardrive_map}
LAST_PICTURE_OF = {"7_tracking": "track"}  # the manual borrows it, since tracking twice takes long


def small_png(plot: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        save(plot, path := Path(folder, "plot.png"))
        return with_fewer_colours(path, 256)


def with_fewer_colours(png: Path | io.BytesIO, count: int) -> bytes:
    """A plot then looks the same at a third of the size. Shaded maps need 256, and lines half as many."""
    with Image.open(png) as image:
        reduced = image.copy()
    if reduced.mode != "P":  # one that has a palette is reduced already
        reduced = reduced.convert("RGB").quantize(count, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(stream := io.BytesIO(), "png", optimize=True)
    return stream.getvalue()


def show_plots_as_pictures() -> None:
    """In a notebook's kernel: show a plot, or those among a panel's widgets, as PNG."""
    import holoviews as hv
    import panel as pn
    from IPython import get_ipython
    from IPython.display import display

    def show_png(png: bytes) -> None:
        width = round(SHOWN_SCALE * Image.open(io.BytesIO(png)).width)
        data = {"image/png": base64.b64encode(png).decode(), "text/plain": "A picture. Run the cell to zoom."}
        display(data, metadata={"image/png": {"width": width}}, raw=True)

    def show_plot(plot: Any) -> None:
        show_png(small_png(plot))

    def show_panel(panel: Any) -> None:
        panel.get_root()  # a bound function is called only once it is drawn
        for pane in panel.select(pn.pane.HoloViews):
            show_plot(pane.object)

    formatter = get_ipython().display_formatter.ipython_display_formatter
    xr.set_options(display_style="text")  # its HTML needs styles, which GitHub strips
    formatter.for_type(hv.core.Dimensioned, show_plot)
    formatter.for_type(pn.viewable.Viewable, show_panel)


def executed_cells(path: Path) -> list[Any]:
    """The cells of a copy of the notebook that has been run."""
    notebook = nbformat.read(path, 4)
    setup = (
        f"import sys; sys.path.append({str(ROOT / 'docs')!r})\nimport render; render.show_plots_as_pictures()"
    )
    notebook.cells.insert(0, nbformat.v4.new_code_cell(setup))
    with tempfile.TemporaryDirectory() as folder:
        nbformat.write(notebook, copy := Path(folder, path.name))
        command = [sys.executable, ROOT / "workflow" / "scripts" / "notebook.py", copy, copy, "{}"]
        subprocess.run(command, cwd=path.parent, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
        return nbformat.read(copy, 4).cells[1:]


def static_outputs(outputs: list[Any]) -> list[Any]:
    """Without the scripts that HoloViews loads, and without progress bars."""
    kept: list[Any] = []
    for output in outputs:
        if output.output_type != "stream":
            if output.data and set(output.data) <= set(STATIC) and "<script" not in str(output.data):
                if {"text/html", "text/markdown"} & set(output.data):
                    output.data.pop("text/plain", None)  # that of a Track runs to pages
                if "image/png" in output.data:
                    png = io.BytesIO(base64.b64decode(output.data["image/png"]))
                    output.data["image/png"] = base64.b64encode(with_fewer_colours(png, 128)).decode()
                kept.append(output)
        elif "\r" in output.text or not output.text.strip():
            continue
        elif output.name == "stdout" and kept and kept[-1].output_type == "stream":
            kept[-1].text += output.text  # where the kernel cuts a stream is a matter of timing
        elif output.name == "stdout":
            kept.append(output)
    return kept


def store_outputs(path: Path) -> None:
    notebook, count = nbformat.read(path, 4), 0
    for cell, executed in zip(notebook.cells, executed_cells(path), strict=True):
        if cell.cell_type == "code":
            count += 1
            cell.outputs, cell.execution_count = static_outputs(executed.outputs), count
            for output in cell.outputs:
                if output.output_type == "execute_result":
                    output.execution_count = count
    nbformat.write(notebook, path)


def last_picture(path: Path) -> bytes:
    cells = nbformat.read(path, 4).cells
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    return base64.b64decode([data["image/png"] for data in shown if "image/png" in data][-1])


def main(names: list[str]) -> None:
    known = [*PICTURES, *NOTEBOOKS]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"there is no picture or notebook {unknown[0]!r}, only {', '.join(known)}")
    for name in names or known:
        if name in PICTURES:
            (path := ROOT / "docs" / f"{name}.png").write_bytes(small_png(PICTURES[name]()))
        else:
            store_outputs(path := NOTEBOOKS[name])
        if name in LAST_PICTURE_OF:
            (ROOT / "docs" / f"{LAST_PICTURE_OF[name]}.png").write_bytes(last_picture(path))
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1000:.0f} kB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
