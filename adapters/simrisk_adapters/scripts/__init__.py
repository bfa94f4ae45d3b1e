"""Running a script that was not written for simrisk, without editing it.

    sources -> selectors, constants -> program -> runner -> outputs

The model's files are parsed, and the selected expressions are wrapped in calls to `sites`. Each run
executes the rewritten code in new modules. `checks` makes trial runs at the start of a study, to
find mistakes in the wiring, and `drafting` is ``simrisk inspect``.
"""
