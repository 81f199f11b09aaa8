"""Train the bundled face model and then its finisher. The same command resumes either.

python -m training TRAIN VALIDATION --out RUN
torchrun --nproc-per-node 2 -m training TRAIN VALIDATION --out RUN
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

from moarm_core import InputError
from training import faces, finisher, processes


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Train a face model, and then its finisher.")
    parser.add_argument("train", help="a folder of whole images")
    parser.add_argument("validation", help="a folder of other images")
    parser.add_argument("--out", type=Path, required=True, help="gets both files, and their runs")
    parser.add_argument("--device", default="auto")
    options = parser.parse_args(arguments)
    out, device = options.out, ["--device", options.device]
    model = out / "faces" / "best.moarm"
    with processes.joined(options.device):
        faces.main([options.train, options.validation, "--out", str(out / "faces"), *device])
        finisher.main(
            [options.train, "--model", str(model), "--out", str(out / "finisher"), *device]
        )
        if not processes.rank():
            shutil.copyfile(model, out / "faces.moarm")
            shutil.copyfile(out / "finisher" / "finisher.moarm", out / "finisher.moarm")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
