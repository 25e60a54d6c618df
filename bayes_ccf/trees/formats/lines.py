"""A text file as numbered lines, for the formats that are read line by line."""

import csv
from dataclasses import dataclass

from bayes_ccf.errors import InputError
from bayes_ccf.files import decode
from bayes_ccf.limits import MAX_ROWS
from bayes_ccf.trees.model import Document


@dataclass(frozen=True)
class Line:
    """A line that is not blank. `number` counts from 1."""

    file: str
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.number}"

    def fault(self, text: str) -> InputError:
        """An error at this line."""
        return InputError(f"{self.place}: {text}")

    def cells(self) -> list[str]:
        """Its parts between commas, without their padding."""
        try:
            return [cell.strip() for cell in next(csv.reader([self.text], skipinitialspace=True))]
        except csv.Error as error:
            raise self.fault(f"the line cannot be split at its commas ({error}).") from None


@dataclass
class GateLine:
    """A gate as it is written: its first line, its type, and the names of its inputs."""

    line: Line
    kind: str
    inputs: list[str]


def all_lines(document: Document) -> list[str]:
    """Every line, blank or not. Only a line feed or a carriage return ends one."""
    text, _ = decode(document.content, document.name)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{document.name}: more than the limit of {MAX_ROWS:,} lines. Split the model.")
    return text.split("\n")


def content_lines(document: Document) -> list[Line]:
    """The lines that are neither blank nor a comment, which starts with a star."""
    return [
        Line(document.name, number, text.rstrip())
        for number, text in enumerate(all_lines(document), 1)
        if text.strip() and not text.startswith("*")
    ]
