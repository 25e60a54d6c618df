"""Results as the Markdown tables that the docs hold."""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n{title}\n\n" + "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), flush=True)


def print_machine() -> None:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie"))
    print(f"{os.cpu_count()} cores, {platform.machine()}; Python {platform.python_version()}, {libraries}")
