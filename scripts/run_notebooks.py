"""Run the notebooks and save their outputs. With --check, run them at a small size and save nothing."""

import argparse
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbclient import NotebookClient

CHECKOUT = Path(__file__).resolve().parents[1]
MOST_BYTES = 1_000_000
LOCAL_FOLDERS = (CHECKOUT, Path(sys.prefix) / "lib", Path(sys.base_prefix) / "lib", Path(tempfile.gettempdir()))
# Python prints a warning as "file:line: Category: message", and then the line of code.
WARNING = re.compile(r"^.+\.py:\d+: (?P<message>\w*Warning: .*\n)(  .*\n)?", re.MULTILINE)


def shorten_warnings(notebook: nbformat.NotebookNode) -> None:
    """Keep each warning's category and message, but not its file, which is a path of this machine."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                output.text = WARNING.sub(r"\g<message>", output.text)


def texts_of(cell: nbformat.NotebookNode) -> Iterator[str]:
    """All that a cell printed or displayed, but for its images."""
    for output in cell.get("outputs", []):
        yield output.get("text", "")
        yield from (text for kind, text in output.get("data", {}).items() if kind.startswith("text/"))


def faults_of(notebook: nbformat.NotebookNode) -> Iterator[str]:
    """What makes an executed notebook unfit to be published."""
    if len(nbformat.writes(notebook)) > MOST_BYTES:
        yield f"it is over {MOST_BYTES:,} bytes. Show fewer or smaller figures."
    for cell in notebook.cells:
        for text in texts_of(cell):
            for line in text.splitlines():
                if any(f"{folder}{os.sep}" in line for folder in LOCAL_FOLDERS):
                    yield f"the output of cell {cell.execution_count} names a path of this machine: {line[:300]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all of them")
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()

    os.environ["NOTEBOOK_SIZE"] = "small" if arguments.check else "full"
    # The kernel is to run this Python.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    for path in arguments.notebooks or sorted((CHECKOUT / "notebooks").glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, timeout=1800, record_timing=False, coalesce_streams=True).execute()
        shorten_warnings(notebook)
        if faults := list(faults_of(notebook)):
            sys.exit("\n".join(f"{path.name}: {fault}" for fault in faults))
        if not arguments.check:
            nbformat.write(notebook, path)
        print(f"Ran {path.name}")


if __name__ == "__main__":
    main()
