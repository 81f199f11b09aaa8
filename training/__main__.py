"""Train a face model, its finisher and the sharpener. The same command resumes.

python -m training TRAIN VALIDATION --out RUN
python -m training PACK/train PACK/validation --resnet PACK/resnet --out RUN --minutes 20

With --minutes, the bundled model is trained further, and each new network is kept only if it
validates better than the bundled one.
"""

import argparse
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import torch

from moarm_core import InputError
from moarm_core.faces.network import load_network
from moarm_core.faces.pasting.sharpener import load_sharpener
from moarm_core.shipped import shipped
from training import faces, finisher, processes, sharpener
from training.critic import RESNET, resnet_features
from training.images import read_folder
from training.runs import mean_score

SHARES = {"faces": 0.65, "painting": 0.15, "finisher": 0.1, "sharpener": 0.1}  # of the minutes
ON_OWN_SKETCHES = ["--steps", "1200", "--until", "650"]
GPU_BATCH = 192
VALIDATION_PHOTOS = 256


class Stages:
    def __init__(self, options: argparse.Namespace, device: torch.device) -> None:
        self.options, self.device = options, device
        self.out: Path = options.out

    def arguments(self, stage: str) -> list[str]:
        minutes = self.options.minutes
        timed = ["--minutes", str(minutes * SHARES[stage])] if minutes else []
        return ["--out", str(self.out / stage), "--device", self.options.device, *timed]

    def keep(self, name: str, new: Path, score: Callable[[Path], float]) -> str:
        """The new weights or the bundled ones become `name`.moarm. A lower score is better."""
        kept, bundled = self.out / f"{name}.moarm", shipped("checkpoints", f"{name}.moarm")
        if self.options.minutes:
            of_new, of_bundled = score(new), score(bundled)
            is_better = processes.of_the_first(of_new < of_bundled)
            verdict = "the new" if is_better else "the bundled"
            print(f"{name}: new {of_new:.4f}, bundled {of_bundled:.4f}; kept {verdict} weights.")
            new = new if is_better else bundled
        with processes.joined(self.options.device):  # the others wait for the file
            if not processes.rank():
                shutil.copyfile(new, kept)
        return str(kept)

    def model(self) -> str:
        options, further = self.options, []
        if options.minutes:
            further += ["--start-from", str(shipped("checkpoints", "faces.moarm"))]
            further += ["--batch", str(GPU_BATCH)] if self.device.type == "cuda" else []
        faces.main(
            [str(options.train), str(options.validation), *self.arguments("faces"), *further]
        )

        def score(path: Path) -> float:
            network = load_network(path).to(self.device)
            images = read_folder(options.validation, network.shape.side, VALIDATION_PHOTOS)
            return mean_score(partial(faces.score, network, images))

        return self.keep("faces", self.out / "faces" / "best.moarm", score)

    def finisher(self, model: str) -> str:
        options = self.options
        common = [str(options.train), "--model", model, "--resnet", options.resnet]
        finisher.main([*common, *self.arguments("painting")])
        start = ["--start-from", str(self.out / "painting" / "finisher.moarm")]
        finisher.main([*common, *start, *ON_OWN_SKETCHES, *self.arguments("finisher")])

        def score(path: Path) -> float:
            drawer = load_network(model).to(self.device)
            painter = load_network(path, "finisher").to(self.device)
            images = read_folder(options.validation, drawer.shape.side, VALIDATION_PHOTOS)
            features = resnet_features(self.device, source=options.resnet)
            run = finisher.Run(drawer, features, images, finisher.RECIPE, self.out, painter)
            return mean_score(lambda seed: run.judged(seed)[0])

        return self.keep("finisher", self.out / "finisher" / "finisher.moarm", score)

    def sharpener(self, painter: str) -> None:
        options = self.options
        common = [str(options.train), "--finisher", painter, "--resnet", options.resnet]
        sharpener.main([*common, *self.arguments("sharpener")])

        def score(path: Path) -> float:
            network = load_network(painter, "finisher").to(self.device)
            images = read_folder(options.validation, 2 * network.shape.side, VALIDATION_PHOTOS)
            features = resnet_features(self.device, sharpener.ZOOM, options.resnet)
            pool = sharpener.all_examples(network, images)
            candidate = load_sharpener(path).to(self.device)
            return mean_score(partial(sharpener.score, candidate, features, pool))

        self.keep("sharpener", self.out / "sharpener" / "sharpener.moarm", score)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Train a face model, a finisher and a sharpener.")
    add = parser.add_argument
    add("train", type=Path, help="a folder of whole images, or a pack's")
    add("validation", type=Path, help="a folder of other images, or a pack's")
    add("--out", type=Path, required=True, help="gets the three files, and their runs")
    add("--minutes", type=float, help="of training in all, from the bundled model on")
    add("--resnet", default=RESNET, help="its name, or a pack's folder of it")
    add("--device", default="auto")
    options = parser.parse_args(arguments)
    with processes.joined(options.device) as device:
        stages = Stages(options, device)
        stages.sharpener(stages.finisher(stages.model()))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
