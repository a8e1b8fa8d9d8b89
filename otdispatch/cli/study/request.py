"""The flags of `otdispatch study`, and the steps that a study of rules and one of variants share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from otdispatch.cli.study.options import SimulatorChoice, choose_place, interruptible, resumable
from otdispatch.terminal import tell, working

if TYPE_CHECKING:
    from otdispatch.project import Project
    from otdispatch.study.compare import Study
    from otdispatch.study.executors import Executor
    from otdispatch.study.variants import VariantStudy

_Result = TypeVar("_Result", bound="Study | VariantStudy")


@dataclass(frozen=True, slots=True)
class StudyRequest:
    """What the user asked of `otdispatch study`, by the names of its flags."""

    rules: Sequence[str]
    scenarios: int | None
    seed: int
    on: SimulatorChoice
    jobs: int | None
    scheduler: str | None
    output: Path
    diagrams: bool
    recovery: bool
    strict: bool
    as_json: bool

    def rules_for(self, project: "Project") -> list[str]:
        """`a,b,threshold=60` names the rule a, and the rule b with another threshold. By default, the config's."""
        rules: list[str] = []
        for text in self.rules or [",".join(project.settings.study.rules)]:
            found: list[str] = []
            for part in filter(None, map(str.strip, text.split(","))):
                found.append(f"{found.pop() if found else project.settings.rule.name},{part}" if "=" in part else part)
            rules += found
        return rules

    def place_for(self, project: "Project") -> "Executor":
        return choose_place(project, self.on, self.jobs, self.scheduler, self.output)

    def run(self, study: Callable[..., _Result], title: str = "") -> tuple[_Result, list[Path]]:
        """Make a study, showing its progress, and write its page and spreadsheets. Returns it with those files."""
        with resumable(self.output) as progress:
            result = study(
                scenarios=self.scenarios, seed=self.seed, folder=self.output, progress=progress, recovery=self.recovery
            )
        with interruptible(self.output), working("Writing the pages"):
            from otdispatch.report.study.study_page import write_study

            files = write_study(result, self.output, title=title, diagrams=self.diagrams)
        if result.reused_runs:
            tell(f"{result.reused_runs} runs were reused from {self.output}.")
        return result, files


def written(files: Sequence[Path]) -> list[str]:
    page, *spreadsheets = files
    return [f"Written: {page}, and beside it {', '.join(file.name for file in spreadsheets)}"]
