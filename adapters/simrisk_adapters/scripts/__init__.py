"""Running a script that was not written for simrisk, without editing it.

    sources -> selectors, constants -> program -> runner -> outputs

The model's files are parsed, and the selected expressions are wrapped in calls to `sites`. Each run
executes the rewritten code in new modules. `audit` watches a study's first run for mistakes in the
wiring. `draws`, `candidates` and `draft` read the same syntax trees for ``simrisk inspect``.
"""
