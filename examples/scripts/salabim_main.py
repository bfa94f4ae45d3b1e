"""A main function under a guard, whose results stay in its local variables."""

import salabim as sim


class Caller(sim.Component):
    def process(self, agent, talk):
        self.request(agent)
        self.hold(talk)


def main():
    calls = 200
    env = sim.Environment(random_seed="*")
    agent = sim.Resource("agent")
    talk = sim.Exponential(3)
    sim.ComponentGenerator(Caller, iat=sim.Exponential(5), number=calls, agent=agent, talk=talk)
    env.run()
    agent.requesters().length_of_stay.print_statistics()


if __name__ == "__main__":
    main()
