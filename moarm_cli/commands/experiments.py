"""The commands that redo the paper's experiments in small."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from moarm_cli.commands.reading import Reading, with_option_groups
from moarm_cli.commands.terminal import (
    Command,
    Device,
    aligned,
    progress_bar,
    require_outputs,
    say_written,
)
from moarm_core.shipped import shipped
from moarm_data.errors import InputError
from moarm_data.progress import OnProgress
from moarm_data.storage import write_bytes

if TYPE_CHECKING:
    import pandas as pd

    from moarm_cli.experiments.plots import Outcome

experiment = Typer(
    name="experiment", help="Redo one of the paper's experiments in small.", no_args_is_help=True
)
command = experiment.command(cls=Command, no_args_is_help=True)
OwnTable = Annotated[
    Path | None, Argument(metavar="[TABLE]", help="A table of your own. [default: the penguins]")
]
Rows = Annotated[int, Option(min=50, help="A larger table is cut to so many, at random.")]


@dataclass
class Setup:
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="For the plot and its numbers.")
    ]
    masks: Annotated[
        int | None,
        Option(min=1, help="Repeats with other gaps. [default: 3, or what five minutes allow]"),
    ] = None
    seed: Annotated[int, Option(min=0)] = 0
    device: Device = "auto"

    def run(
        self, names: list[str], inputs: list[Path | None], work: Callable[[OnProgress], "Outcome"]
    ) -> None:
        """`names` are those of the numbers' file, and then of the pictures'."""
        try:
            self.output.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Can't make the folder {self.output}: {error.strerror}. Choose another."
            ) from None
        require_outputs(paths := [self.output / name for name in names], inputs)
        with progress_bar() as progress:
            outcome = work(progress)
        numbers = outcome.numbers.to_csv(index=False, float_format="%.5g").encode()
        for path, content in zip(paths, (numbers, *outcome.pictures), strict=True):
            write_bytes(path, content)
        say_written([f"{outcome.caption}:", *_lines(outcome.summary)], 0, [*paths])


def _lines(summary: "pd.DataFrame") -> list[str]:
    """With the decimals that give the largest number four digits."""
    exponent = f"{summary.max(axis=None):e}".partition("e")[2]
    decimals = max(0, 3 - int(exponent or 0))
    table = summary.map(lambda number: f"{number:,.{decimals}f}").rename(columns=str).reset_index()
    return aligned([[*table], *table.to_numpy().tolist()], range(summary.index.nlevels))


def _frame(source: Path | None, reading: Reading) -> "pd.DataFrame":
    return reading.open(source or shipped("app", "examples") / "penguins.csv").frame


@command
@with_option_groups
def rates(
    source: OwnTable = None,
    *,
    setup: Setup,
    rate: Annotated[
        list[float] | None,
        Option(help="A share of training cells to hide. Repeatable. [default: 0.1, 0.3 and 0.5]"),
    ] = None,
    rows: Rows = 1400,
    reading: Reading,
) -> None:
    """Error against the training rate, under MCAR and MNAR."""
    from moarm_cli.experiments.rates import error_by_rate

    terms = _frame(source, reading), rate or [0.1, 0.3, 0.5], setup.masks, rows, setup.seed
    setup.run(
        ["rates.csv", "rates.png"],
        [source],
        lambda progress: error_by_rate(*terms, setup.device, progress),
    )


@command
@with_option_groups
def faces(
    photos: Annotated[
        list[Path] | None,
        Argument(metavar="[PHOTO]...", help="Photos of your own. [default: NASA's portrait]"),
    ] = None,
    *,
    setup: Setup,
) -> None:
    """PSNR against the share of pixels missing, from 50 to 98%."""
    from skimage.data import astronaut

    from moarm_cli.experiments.inpainting import psnr_by_share
    from moarm_core import Inpainter, read_face

    found = [read_face(photo) for photo in photos or [astronaut()]]
    for photo, face in zip(photos or [], found, strict=False):
        if face.missing.mean() > 0.5:
            raise InputError(f"Most of the face in {photo} is transparent. Use a whole photo.")
        if face.notice:
            print(f"{photo}: {face.notice}")
    inpainter = Inpainter.load(device=setup.device)
    setup.run(
        ["faces.csv", "faces.png", "fills.png"],
        [*(photos or [])],
        lambda progress: psnr_by_share(inpainter, found, setup.masks, setup.seed, progress),
    )


@command
@with_option_groups
def acquisition(
    source: OwnTable = None,
    *,
    setup: Setup,
    target: Annotated[
        str | None,
        Option(help="The column to predict. [default: the last; of the penguins, species]"),
    ] = None,
    columns: Annotated[int, Option(min=1, help="The most that are acquired.")] = 6,
    rows: Rows = 5000,
    reading: Reading,
) -> None:
    """Error against the number of columns acquired."""
    from moarm_cli.experiments.acquisition import error_by_columns

    target = "species" if source is None and target is None else target
    terms = _frame(source, reading), target, columns, setup.masks, rows, setup.seed
    setup.run(
        ["acquisition.csv", "acquisition.png"],
        [source],
        lambda progress: error_by_columns(*terms, setup.device, progress),
    )
