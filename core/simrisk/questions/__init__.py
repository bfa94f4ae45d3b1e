"""Questions: what a study is asked, the stages of runs that it takes, and the answer."""
