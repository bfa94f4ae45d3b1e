"""One day at a call centre. Times are in minutes.

Callers queue for the first free agent, and hang up if they wait too long. The number of agents
follows a schedule. The inputs are "arrivals", "service" and, if there is one, "patience". With
arrivals by type of call, the other two may be by type as well.
"""

import math

import salabim as sim

DEFAULTS = {
    "agents": 4,  # on duty at the peak
    "schedule": [0.75, 1, 1, 1, 0.75, 0.5],  # share of the peak, in equal parts of the day
    "patience": 5.0,  # the mean time for which a caller will wait, if that is not an input
}


class Caller(sim.Component):
    def process(self, draw_service, draw_patience):
        centre = self.env
        # Both are drawn on arrival, needed or not, so that the nth caller is the same person in
        # runs that share a seed. That makes the differences between those runs less noisy.
        service = draw_service()
        patience = draw_patience()

        arrived = centre.now()
        self.request(centre.agents, fail_delay=patience)
        centre.waits.append(centre.now() - arrived)
        if self.failed():
            centre.abandoned += 1
        else:
            self.hold(service)


class Switchboard(sim.Component):
    def process(self, arrivals, samplers):
        for time, kind in arrivals:
            self.hold(till=time)
            Caller(**samplers[kind])


class Roster(sim.Component):
    def process(self, staffing, shift):
        # An agent who goes off duty finishes the call first. The last shift clears the queue.
        for agents in staffing:
            self.env.agents.set_capacity(agents)
            self.hold(shift)


def samplers(run, kind, options):
    """Find the draws for one kind of call, such as "[sales]": its own, or else everyone's."""

    def stream(name):
        return run.inputs[name + kind if name + kind in run.inputs else name]

    def guessed_patience():
        return run.rng.exponential(options["patience"])

    fitted = any(name.startswith("patience") for name in run.inputs)
    return {
        "draw_service": stream("service"),
        "draw_patience": stream("patience") if fitted else guessed_patience,
    }


def run(run):
    options = DEFAULTS | run.options
    if unknown := options.keys() - DEFAULTS.keys():
        raise ValueError(f"Unknown options {sorted(unknown)}. Choose from {sorted(DEFAULTS)}.")
    kinds = [name.removeprefix("arrivals") for name in run.inputs if name.startswith("arrivals")]
    arrivals = sorted((t, k) for k in kinds for t in run.inputs[f"arrivals{k}"].times().tolist())
    if not arrivals:
        return {"wait": 0.0, "abandoned": 0.0}
    closing = 60 * math.ceil(arrivals[-1][0] / 60)  # the whole hour after the last call
    staffing = [max(round(share * options["agents"]), 1) for share in options["schedule"]]

    centre = sim.Environment()
    centre.agents = sim.Resource("agents", monitor=False)
    centre.waits = []
    centre.abandoned = 0
    Roster(staffing=staffing, shift=closing / len(staffing))
    Switchboard(arrivals=arrivals, samplers={k: samplers(run, k, options) for k in kinds})
    centre.run()

    return {
        "wait": sum(centre.waits) / len(arrivals),  # until answered, or until hanging up
        "abandoned": centre.abandoned / len(arrivals),
    }
