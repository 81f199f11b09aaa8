"""The options that give a command its model: trained on the table, or saved earlier."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from moarm_cli.commands.assumptions import Said
from moarm_cli.commands.terminal import Device
from moarm_data.errors import InputError
from moarm_data.progress import OnProgress

if TYPE_CHECKING:
    from moarm_core import Imputer, Table


@dataclass
class Learning:
    preset: Annotated[str | None, Option(help="fast, default, best or paper.")] = None
    mechanism: Annotated[
        str | None,
        Option(help="Why values are missing: ignorable (the default), self-masking or mnar."),
    ] = None
    seed: Annotated[int | None, Option(min=0, help="[default: 0, or the model's]")] = None
    max_seconds: Annotated[float | None, Option(help="A bound on the time for fitting.")] = None
    model: Annotated[Path | None, Option(help="Use this saved model, and don't train.")] = None
    device: Device = "auto"

    def settings(self, said: Said) -> dict[str, Any]:
        own = {"preset": self.preset, "mechanism": self.mechanism, "max_seconds": self.max_seconds}
        given = {name: v for name, v in (own | said.for_training()).items() if v is not None}
        if self.model and given:
            raise InputError(
                "A saved model is already trained. Leave out --model, or --preset, --mechanism,"
                " --max-seconds, --kind, --blank-means, --group, --time and the options for rules."
            )
        return given

    def chosen(self, said: Said) -> "Imputer":
        """The saved model, or one that is yet to be fitted."""
        from moarm_core import Imputer
        from moarm_core.tabular.run import saved_model

        settings: dict[str, Any] = self.settings(said) | said.placing() | said.for_filling()
        if self.model:
            loaded = saved_model(self.model, self.device, self.seed)
            return loaded.set_params(**_overruled(loaded, **said.for_filling()))
        return Imputer(random_state=self.seed or 0, device=self.device, **settings)

    def imputer(self, table: "Table", said: Said, progress: OnProgress) -> "Imputer":
        imputer = self.chosen(said)
        return imputer if self.model else imputer.fit(table.frame, progress=progress)


def _overruled(saved: "Imputer", not_applicable: str, leave: Any, fill: Any) -> dict[str, Any]:
    """Arguments for a saved model. Its own choices stand, unless these oppose them."""
    arguments: dict[str, Any] = {"not_applicable": not_applicable}
    for name, given, opposed in (("leave", leave, fill), ("fill", fill, leave)):
        kept = [key for key in getattr(saved, name) or () if str(key) not in (opposed or ())]
        arguments[name] = [*dict.fromkeys([*kept, *(given or ())])] or None
    return arguments
