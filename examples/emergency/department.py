"""One week in an emergency department, from Monday 00:00. Times are in hours."""

import simpy

URGENT_SHARE = 0.2


def run(run):
    env = simpy.Environment()
    doctors = simpy.PriorityResource(env, run.options["doctors"])
    waits = []

    def patient(urgent, treatment):
        arrived = env.now
        with doctors.request(priority=0 if urgent else 1) as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(treatment)

    def door():
        for time in run.inputs["arrivals"].times():
            yield env.timeout(time - env.now)
            env.process(patient(run.rng.random() < URGENT_SHARE, run.inputs["treatment"].sample()))

    env.process(door())
    env.run()
    return {
        "wait_minutes": 60 * sum(waits) / len(waits),
        "over_an_hour": sum(wait > 1 for wait in waits) / len(waits),
    }
