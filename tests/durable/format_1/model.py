def run(run):
    return {"work": run.inputs["service"].sample(5).sum()}
