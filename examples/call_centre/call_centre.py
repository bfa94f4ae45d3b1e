"""One day at a call centre. Times are in minutes.

Callers queue for the first free agent, and hang up if they wait too long. The number of agents
follows a schedule. The inputs are "arrivals" and "service".
"""

import math

import salabim as sim

DEFAULTS = {
    "agents": 4,  # on duty at the peak
    "schedule": [0.75, 1, 1, 1, 0.75, 0.5],  # share of the peak, in equal parts of the day
    "patience": 5.0,  # the mean time for which a caller will wait
}


class Caller(sim.Component):
    def process(self):
        centre = self.env
        # Both are drawn on arrival, needed or not, so that the nth caller is the same person in
        # runs that share a seed. That makes the differences between those runs less noisy.
        service = centre.draw_service()
        patience = centre.draw_patience()

        arrived = centre.now()
        self.request(centre.agents, fail_delay=patience)
        centre.waits.append(centre.now() - arrived)
        if self.failed():
            centre.abandoned += 1
        else:
            self.hold(service)


class Switchboard(sim.Component):
    def process(self, arrivals):
        for time in arrivals:
            self.hold(till=time)
            Caller()


class Roster(sim.Component):
    def process(self, staffing, shift):
        # An agent who goes off duty finishes the call first. The last shift clears the queue.
        for agents in staffing:
            self.env.agents.set_capacity(agents)
            self.hold(shift)


def run(run):
    options = DEFAULTS | run.options
    if unknown := options.keys() - DEFAULTS.keys():
        raise ValueError(f"Unknown options {sorted(unknown)}. Choose from {sorted(DEFAULTS)}.")
    arrivals = run.inputs["arrivals"].times().tolist()
    if not arrivals:
        return {"wait": 0.0, "abandoned": 0.0}
    closing = 60 * math.ceil(arrivals[-1] / 60)  # the whole hour after the last call
    staffing = [max(round(share * options["agents"]), 1) for share in options["schedule"]]

    centre = sim.Environment()
    centre.agents = sim.Resource("agents", monitor=False)
    centre.draw_service = run.inputs["service"].sample
    centre.draw_patience = lambda: run.rng.exponential(options["patience"])
    centre.waits = []
    centre.abandoned = 0
    Roster(staffing=staffing, shift=closing / len(staffing))
    Switchboard(arrivals=arrivals)
    centre.run()

    return {
        "wait": sum(centre.waits) / len(arrivals),  # until answered, or until hanging up
        "abandoned": centre.abandoned / len(arrivals),
    }
