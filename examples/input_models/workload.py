def run(run):
    calls = len(run.inputs["arrivals"].times())
    return {"calls": calls, "minutes": run.inputs["service"].sample(calls).sum()}
