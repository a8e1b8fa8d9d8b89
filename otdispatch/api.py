"""Every job of the command line as a function, for notebooks and scripts. See docs/python.md."""

from otdispatch.capacity.line_capacity import line_capacity, planned_sections
from otdispatch.capacity.sections_file import read_sections
from otdispatch.capacity.siding_trial import try_sidings
from otdispatch.demo import demo
from otdispatch.desk.link import open_desk
from otdispatch.live.doctor import doctor
from otdispatch.live.run import run
from otdispatch.planning.files import check_plan, plan
from otdispatch.project import export, load, variant
from otdispatch.record.explain import explain
from otdispatch.report.headways import headways
from otdispatch.report.run.files import report
from otdispatch.report.schematic import draw_schematic
from otdispatch.report.study.study_page import write_study
from otdispatch.report.study.tune_page import write_tuning
from otdispatch.report.timetable import timetable
from otdispatch.setup.checking import check
from otdispatch.setup.initial import init
from otdispatch.setup.inspection import inspect
from otdispatch.setup.sketching import sketch
from otdispatch.study.compare import record_scenario, study
from otdispatch.study.executors import cluster, local
from otdispatch.study.logged.runs import load_runs
from otdispatch.study.opentrack import opentrack
from otdispatch.study.simulated_replay import replay
from otdispatch.study.tuning import tune
from otdispatch.study.variants import study_variants

__all__ = [
    "check",
    "check_plan",
    "cluster",
    "demo",
    "doctor",
    "draw_schematic",
    "explain",
    "export",
    "headways",
    "init",
    "inspect",
    "line_capacity",
    "load",
    "load_runs",
    "local",
    "open_desk",
    "opentrack",
    "plan",
    "planned_sections",
    "read_sections",
    "record_scenario",
    "replay",
    "report",
    "run",
    "sketch",
    "study",
    "study_variants",
    "timetable",
    "try_sidings",
    "tune",
    "variant",
    "write_study",
    "write_tuning",
]
