"""The study file: which data, which fits and which simulator."""

from simrisk.studyfile.loading import load
from simrisk.studyfile.study_file import StudyFile

__all__ = ["StudyFile", "load"]
