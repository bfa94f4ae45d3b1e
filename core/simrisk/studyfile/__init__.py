"""The study file: which data, which fits and which simulator."""

from simrisk.studyfile.carrying_out import carry_out
from simrisk.studyfile.drafts.draft import draft_inputs
from simrisk.studyfile.fitting import Fits, fit_all, fit_section
from simrisk.studyfile.keys import InputSection
from simrisk.studyfile.loading import from_content, load
from simrisk.studyfile.reading import data_path
from simrisk.studyfile.study_file import StudyFile

__all__ = [
    "Fits",
    "InputSection",
    "StudyFile",
    "carry_out",
    "data_path",
    "draft_inputs",
    "fit_all",
    "fit_section",
    "from_content",
    "load",
]
