"""From bytes to cells: encodings, separators, workbooks, headers, names and numbers. It knows nothing of events."""
