"""Write a project as OpenTrack would export it."""

import json
from pathlib import Path

from otdispatch.formats.inputs import as_job
from otdispatch.formats.opentrack.exports import FILE_NAMES, write_exports
from otdispatch.formats.opentrack.runfile import runfile_for
from otdispatch.formats.output import check_free, write_bytes
from otdispatch.project.project import AnyPath, Project
from otdispatch.settings import ModelFiles, OpenTrackSettings


@as_job
def export(project: Project, folder: AnyPath, *, overwrite: bool = False) -> list[Path]:
    """Write the model as OpenTrack's five exports, with a runfile and a config that names them."""
    target = Path(folder)
    files = ModelFiles.model_validate({**FILE_NAMES, "invented": project.settings.model.invented})
    texts = {
        "runfile.txt": runfile_for(project.model, project.settings.opentrack).text(),
        "otdispatch.toml": _config_text(files, project.settings.opentrack),
    }
    paths = [target / name for name in (*FILE_NAMES.values(), *texts)]
    for path in paths:
        check_free(path, overwrite=overwrite)
    write_exports(project.model, target, overwrite=overwrite)
    for name, text in texts.items():
        write_bytes(target / name, text.encode(), overwrite=overwrite)
    return paths


def _config_text(files: ModelFiles, wire: OpenTrackSettings) -> str:
    # The runfile has these ports, and `check` fails if the config's differ.
    ports = wire.model_dump(include={"port", "listen_port"}, exclude_defaults=True)
    tables = {"model": files.model_dump(exclude_defaults=True), "opentrack": {"runfile": "runfile.txt", **ports}}
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for name, table in tables.items()
    )
