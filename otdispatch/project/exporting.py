"""Write a project as OpenTrack would export it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from otdispatch.formats.inputs import as_job
from otdispatch.formats.opentrack.exports import FILE_NAMES, write_exports
from otdispatch.formats.opentrack.runfile import runfile_for
from otdispatch.formats.output import check_free, write_bytes
from otdispatch.project.project import AnyPath, Project
from otdispatch.settings import Settings

CONFIG_NAME = "otdispatch.toml"


@as_job
def export(project: Project, folder: AnyPath, *, overwrite: bool = False) -> list[Path]:
    """Write the model as OpenTrack's five exports, with a runfile and a config that names them.

    Like OpenTrack's own, they hold no speed limits, acceleration or braking.
    """
    model = project.model
    routes = {key: replace(route, speeds=()) for key, route in model.routes.items()}
    formations = {name: replace(own, acceleration=None, braking=None) for name, own in model.formations.items()}
    plain = replace(project, model=replace(model, routes=routes, formations=formations))
    return write_project(plain, Path(folder), {}, overwrite=overwrite)


def write_project(project: Project, folder: Path, others: Mapping[str, str], *, overwrite: bool) -> list[Path]:
    """Write the whole model, and the texts of `others` under their names. Nothing, if a file is in the way."""
    texts = {
        "runfile.txt": runfile_for(project.model, project.settings.opentrack).text(),
        CONFIG_NAME: _config_text(project.settings),
        **others,
    }
    paths = [folder / name for name in (*FILE_NAMES.values(), *texts)]
    for path in paths:
        check_free(path, overwrite=overwrite)
    write_exports(project.model, folder, overwrite=overwrite)
    for name, text in texts.items():
        write_bytes(folder / name, text.encode(errors="replace"), overwrite=overwrite)
    return paths


def _config_text(settings: Settings) -> str:
    # The runfile has these ports, and `check` fails if the config's differ.
    ports = settings.opentrack.model_dump(include={"port", "listen_port"}, exclude_defaults=True)
    tables = {
        "model": FILE_NAMES | settings.model.model_dump(include={"invented", "provenance"}, exclude_defaults=True),
        "opentrack": {"runfile": "runfile.txt", **ports},
        "simulation": settings.simulation.model_dump(include={"line_speed"}, exclude_defaults=True),
    }
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())
        for name, table in tables.items()
        if table
    )
