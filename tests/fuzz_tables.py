"""Coverage-guided fuzzing of the table reader and writer; see docs/contributing.md."""

import sys

import atheris

with atheris.instrument_imports(include=["moarm_data"]):
    from moarm_core import Table
    from moarm_data.errors import InputError, collect_warnings
    from moarm_data.files.writer import write_filled, write_samples


def read_and_write(content):
    with collect_warnings():
        try:
            table = Table.read(content)
            same = write_filled(table, table.frame, "csv", verbatim=True).content
            filled = table.frame.ffill().bfill()
            write_filled(table, filled, "csv")
            write_samples(table, [filled], "csv")
        except InputError:
            return
    assert same == content or table.origin is None or table.sheets or table.doubts


if __name__ == "__main__":
    atheris.Setup(sys.argv, read_and_write)
    atheris.Fuzz()
