"""The deliberate changes to the results of version 0.2, which docs/upgrading.md also lists."""

from tests.released.compare import Correction

UNIT = Correction(
    "An output within 1 of zero was taken for a share, and given a lower skewness.",
    {
        *("*/outputs/*/interval/1", "*/differences/*/interval", "*/curves/*/high", "*/advice"),
        *("*/interval_se", "/choice/bounds", "/choice/shortfalls", "/verdict"),
    },
    most=0.35,
)
RANGE = Correction(
    "Only the unit 1 had a ceiling, and only whole numbers were rounded to their grid.",
    {"*/prediction_interval", "*/prediction_high", "/verdict"},
    most=0.15,
)
ZEROS = Correction(
    "A single run's range was extended on a power of all the values, zeros included.",
    {"*/prediction_interval", "*/prediction_low", "*/prediction_high", "/verdict"},
)
_ERROR = {
    *("*/interval", "*/interval_se", "*/input_variance", "*/input_variance_se", "*/mse"),
    *("*/contributions", "*/contributions_se", "*/interval_contributions", "*/day_contributions"),
    *("*/bias/threshold", "*/advice", "*/prediction_interval", "/verdict"),
}
BLAME = Correction(
    "The inputs of a log were blamed by correlation. Each now takes a run to try another day.",
    _ERROR,
)
COMMON_DAYS = Correction("Two logs with dates in common were taken as independent.", _ERROR, 0.25)
APART = Correction(
    "Two logs with other dates were replayed in step, which makes them other runs now.",
    {"/outputs", "/warnings", "/verdict"},
)
NUMBERED = Correction(
    "The cycles of two undated logs were merged by their numbers.",
    {"*/day_contributions", "/verdict"},
)
IN_STEP = Correction(
    "Logs that were replayed in step had their days named by the dates of one.",
    {"*/day_contributions", "/verdict"},
)
MANY_DAYS = Correction(
    "The range of a single run of several days left out the error in the days' mean.",
    {"*/prediction_interval", "/verdict"},
    most=0.1,
)
