"""Run the notebooks and save their outputs. With --check, run them at a small size and save nothing."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
MOST_BYTES = 1_000_000


def main() -> None:
    check = "--check" in sys.argv
    os.environ["NOTEBOOK_SIZE"] = "small" if check else "full"
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # the kernel's Python
    named = [Path(argument) for argument in sys.argv[1:] if argument != "--check"]
    for path in named or sorted(FOLDER.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, timeout=1800, record_timing=False).execute()
        if not check:
            nbformat.write(notebook, path)
        if path.stat().st_size > MOST_BYTES:
            sys.exit(f"{path.name} is over {MOST_BYTES:,} bytes. Show fewer or smaller figures.")
        print(f"Ran {path.name}")


if __name__ == "__main__":
    main()
