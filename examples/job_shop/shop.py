"""One day's jobs in a shop with a group of machines for each activity."""

from collections import defaultdict

import simpy


def run(run):
    env, flow_times = simpy.Environment(), []
    machines = defaultdict(lambda: simpy.Resource(env, run.options["machines"]))

    def job(arrival):
        yield env.timeout(arrival)
        step = run.options["first"]
        while step != "(end)":
            if f"duration[{step}]" in run.inputs:  # a marker such as Start takes no time
                with machines[step].request() as turn:
                    yield turn
                    yield env.timeout(run.inputs[f"duration[{step}]"].sample())
            route = f"route[{step}]"
            step = run.type_of(route).labels[run.inputs[route].sample()]
        flow_times.append(env.now - arrival)

    for arrival in run.inputs["arrivals"].times():
        env.process(job(arrival))
    env.run()
    mean = sum(flow_times) / len(flow_times) if flow_times else None
    return {"flow_time": mean, "jobs": len(flow_times)}
