"""The study file: which data, which fits and which simulator."""

from simrisk.studyfile.fitting import data_path, fit_input
from simrisk.studyfile.keys import InputSection
from simrisk.studyfile.loading import from_content, load
from simrisk.studyfile.study_file import StudyFile

__all__ = ["InputSection", "StudyFile", "data_path", "fit_input", "from_content", "load"]
