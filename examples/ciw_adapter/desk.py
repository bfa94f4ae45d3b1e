"""One queue with a number of servers."""

import ciw


def network(inputs, options):
    return ciw.create_network(
        arrival_distributions=[inputs["gaps"]],
        service_distributions=[inputs["service"]],
        number_of_servers=[options["servers"]],
    )
